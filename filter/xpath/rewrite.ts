/**
 * Rewrites a query so that the engine never has to sort nodes.
 *
 * XPath gives the nodes of a path or a union in document order, with no duplicates. To compare two
 * nodes, the engine scans all the children of their common parent, so sorting 40,000 siblings takes
 * many seconds. But the operator `!` does what `/` does without the sorting, and the nodes of
 * `dom.ts` can be compared quickly. So, with `sort` as a function of our own:
 *
 *     item/@id        becomes   item ! @id                    (already in order)
 *     item/..         becomes   sort(item ! ..)
 *     title | price   becomes   sort((title, price))
 *
 * The engine evaluates lazily, and a sort forces it to find every node. So a sort is left out
 * wherever the nodes must already be in order, or their order cannot affect the result.
 */
import { FUNCTIONS_NAMESPACE } from "./functions.ts";
import { fill, type SyntaxNode } from "./syntax_tree.ts";

/**
 * What is known of a list of nodes:
 *
 * - `"single"`: it has at most one node.
 * - `"disjoint"`: it is in document order, and no node is inside another.
 * - `"ordered"`: it is in document order.
 * - `"unordered"`: it may be in any order, and have duplicates.
 */
type Order = "single" | "disjoint" | "ordered" | "unordered";

/** The order after a step, by the order before it and the axis. Any other case is unordered. */
const ORDER_AFTER_STEP: Record<Exclude<Order, "unordered">, Record<string, Order>> = {
  single: {
    "self": "single",
    "parent": "single",
    "attribute": "disjoint",
    "child": "disjoint",
    "following-sibling": "disjoint",
    "preceding-sibling": "disjoint",
    "ancestor": "ordered",
    "ancestor-or-self": "ordered",
    "descendant": "ordered",
    "descendant-or-self": "ordered",
    "following": "ordered",
    "preceding": "ordered",
  },
  disjoint: {
    "self": "disjoint",
    "attribute": "disjoint",
    "child": "disjoint",
    "descendant": "ordered",
    "descendant-or-self": "ordered",
  },
  ordered: {
    "self": "ordered",
    "attribute": "disjoint",
  },
};

/**
 * What the surrounding expression needs of a list of nodes:
 *
 * - `"order"`: each node once, in document order.
 * - `"members"`: all the nodes, in any order, and duplicates do no harm.
 * - `"existence"`: only whether there is one.
 */
export type Need = "order" | "members" | "existence";

/** Functions that ask of a list of nodes only whether it is empty. */
const EXISTENCE_FUNCTIONS = ["boolean", "empty", "exists", "not"];

/** Returns the rewritten form of a parsed query, or of any part of one. */
export function rewrite(node: SyntaxNode, need: Need): SyntaxNode {
  switch (node.localName) {
    case "pathExpr":
      return rewritePath(node, need);
    case "unionOp": {
      const nodes = fill("($left, $right)", operandsOf(node, need === "order" ? "members" : need));
      return need === "order" ? sorted(nodes) : nodes;
    }
    case "intersectOp":
      return fill(
        `${own("intersect")}(array { $left }, array { $right })`,
        operandsOf(node, "members"),
      );
    case "exceptOp":
      return fill(
        `${own("except")}(array { $left }, array { $right })`,
        operandsOf(node, "members"),
      );
    case "functionCallExpr":
      return rewriteCall(node);
    // These take their operands as true or false.
    case "predicate":
    case "predicates":
    case "andOp":
    case "orOp":
      return rewriteChildren(node, "existence");
    // These only wrap an expression.
    case "module":
    case "mainModule":
    case "queryBody":
    case "firstOperand":
    case "secondOperand":
    case "arguments":
      return rewriteChildren(node, need);
    default:
      return rewriteChildren(node, "order");
  }
}

function rewriteChildren(node: SyntaxNode, need: Need): SyntaxNode {
  return node.withChildren(node.childNodes.map((child) => rewrite(child, need)));
}

function rewritePath(path: SyntaxNode, need: Need): SyntaxNode {
  const steps = path.childNodes.map((step) => rewrite(step, "order"));
  if (need === "existence") steps.push(firstMatchOf(steps.pop()!));
  // The engine orders the nodes of one step from one node without comparing siblings.
  if (steps.length === 1) return path.withChildren(steps);

  let result: SyntaxNode | undefined;
  let order: Exclude<Order, "unordered"> = "single";
  for (const step of steps) {
    const right = path.withChildren([step]);
    result = result ? fill("$left ! $right", { left: result, right }) : right;

    const isLast = step === steps.at(-1);
    const axis = axisOf(step);
    if (axis === undefined) {
      // The step is some other expression, as in `(a | b)/c` or `item/string()`.
      result = isLast ? sortedIfNodes(result) : sorted(onlyNodes(result, "XPTY0019", '"/"'));
      order = "ordered";
      continue;
    }
    const orderAfter: Order = ORDER_AFTER_STEP[order][axis] ?? "unordered";
    if (orderAfter === "unordered" && (need === "order" || !isLast)) result = sorted(result);
    order = orderAfter === "unordered" ? "ordered" : orderAfter;
  }
  return result!;
}

/** Adds `[1]` to a step. Without it, the engine walks all of a reverse axis, to reverse it. */
function firstMatchOf(step: SyntaxNode): SyntaxNode {
  if (step.child("xpathAxis") === undefined) return step;
  const first = fill("*[1]").child("stepExpr")!.child("predicates")!;
  return step.withChildren([...step.childNodes, first]);
}

/** Like `self::node()`, the step `.` and the leading `/` lead from one node to one node. */
function axisOf(step: SyntaxNode): string | undefined {
  const isContextItem = step.child("filterExpr")?.child("contextItemExpr") !== undefined &&
    step.child("lookup") === undefined;
  if (isContextItem || step.localName === "rootExpr") return "self";
  return step.child("xpathAxis")?.text;
}

function rewriteCall(call: SyntaxNode): SyntaxNode {
  const name = standardNameOf(call);
  const rewritten = rewriteChildren(
    call,
    EXISTENCE_FUNCTIONS.includes(name) ? "existence" : "order",
  );
  const args = rewritten.child("arguments")!.childNodes;
  // A call such as `outermost(?)` makes a function, and has no argument to work on yet.
  if (args[0]?.localName === "argumentPlaceholder") return rewritten;

  switch (`${name}#${args.length}`) {
    case "normalize-space#0":
      // Our replacement cannot see the context item, so it gets it as an argument.
      return fill("normalize-space(string(.))");
    case "innermost#1":
    case "outermost#1":
      return fill(`${own(name)}(array { $nodes })`, {
        nodes: onlyNodes(args[0], "XPTY0004", name),
      });
    case "distinct-values#1":
      return distinctValues(args[0]);
    default:
      return rewritten;
  }
}

/** Returns the name of the standard function that is called, or "" if it is another function. */
function standardNameOf(call: SyntaxNode): string {
  const name = call.child("functionName")!;
  const isQualified = name.attributes.some(({ value }) => value !== "" && value !== "fn");
  return isQualified ? "" : name.text;
}

/** The engine compares each value with all before it. Text, the usual case, can go in a `Set`. */
function distinctValues(items: SyntaxNode): SyntaxNode {
  const distinct = `${own("distinct-text")}($values)`;
  const template = `
    let $values := data($items)
    return
      if ($values instance of xs:untypedAtomic*) then ${distinct} ! xs:untypedAtomic(.)
      else if ($values instance of xs:string*) then ${distinct}
      else distinct-values($values)`;
  return fill(template, { items });
}

/** The two operands of `|`, `intersect` or `except`. Those operators do their own sorting. */
function operandsOf(operator: SyntaxNode, need: Need): { left: SyntaxNode; right: SyntaxNode } {
  const [left, right] = operator.childNodes.map(({ childNodes: [operand] }) =>
    onlyNodes(rewrite(operand, need), "XPTY0004", '"|", "intersect" or "except"')
  );
  return { left, right };
}

/** The engine refuses to pass attributes to our functions, except inside an array. */
function sorted(nodes: SyntaxNode): SyntaxNode {
  return fill(`${own("sort")}(array { $nodes })`, { nodes });
}

/** The last step of a path may give nodes or other values, but not both. */
function sortedIfNodes(items: SyntaxNode): SyntaxNode {
  const template = `
    let $found := $items
    return
      if ($found instance of node()*) then ${own("sort")}(array { $found })
      else if (empty($found[. instance of node()])) then $found
      else ${errorCall("XPTY0018", "A path cannot give both nodes and other values")}`;
  return fill(template, { items });
}

/** Adds the check that the replaced operator would have made, with its standard error code. */
function onlyNodes(items: SyntaxNode, code: string, operator: string): SyntaxNode {
  const error = errorCall(code, `Cannot apply ${operator} to a value that is not a node`);
  return fill(`$items ! (if (. instance of node()) then . else ${error})`, { items });
}

function errorCall(code: string, message: string): string {
  return `error(QName("http://www.w3.org/2005/xqt-errors", "${code}"), '${message}')`;
}

/** The full name of a function in `functions.ts`. */
function own(name: string): string {
  return `Q{${FUNCTIONS_NAMESPACE}}${name}`;
}
