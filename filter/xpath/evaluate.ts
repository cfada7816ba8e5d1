/**
 * Runs a query. The engine is `fontoxpath`. A path is parsed (`syntax_tree.ts`), rewritten so that
 * it stays fast on large documents (`rewrite.ts`), and evaluated on a view of the tree (`dom.ts`).
 */
import fontoxpath, { type EvaluableExpression } from "npm:fontoxpath@^3.34.0";
import type { XmlNode } from "../xml/node.ts";
import { withAdvice } from "./advice.ts";
import { DomNode, facade } from "./dom.ts";
import { registerFunctions, resolveFunctionName } from "./functions.ts";
import { type Need, rewrite } from "./rewrite.ts";
import { parse } from "./syntax_tree.ts";

/**
 * Options of a query.
 *
 * @category XML
 */
export interface XPathOptions {
  /**
   * Namespaces by prefix, with `""` for names that have none. A prefix that is not listed is looked
   * up at the node that the query starts from, so `body` finds the body of a stanza in
   * `jabber:client`.
   */
  namespaces?: Readonly<Record<string, string>>;
  /**
   * The values of `$name`. Pass users' text this way, never inside the path. A number makes a
   * comparison numeric, so pass an identifier as a string.
   */
  variables?: Readonly<Record<string, string | number | boolean>>;
}

/** One of the engine's `evaluateXPathTo…` functions. */
type Evaluator<Result> = (...args: Parameters<typeof fontoxpath.evaluateXPathToStrings>) => Result;

/**
 * Rewritten queries. The engine keeps each tree that it has compiled for good, so dropping one here
 * would free nothing.
 */
const queries = new Map<string, EvaluableExpression>();

export function evaluate<Result>(
  evaluator: Evaluator<Result>,
  node: XmlNode,
  path: string,
  { namespaces = {}, variables }: XPathOptions,
): Result {
  if (typeof path !== "string") {
    throw new TypeError(`Cannot use a value of type ${typeof path} as a path: pass a string`);
  }
  registerFunctions();
  const namespaceResolver = (prefix: string) =>
    (Object.hasOwn(namespaces, prefix) ? namespaces[prefix] : node.lookupNamespace(prefix)) || null;
  const options = { namespaceResolver, functionNameResolver: resolveFunctionName };
  const need = evaluator === fontoxpath.evaluateXPathToBoolean ? "existence" : "order";
  try {
    return evaluator(queryFor(path, need), DomNode.of(node), facade, variables, options);
  } catch (error) {
    throw withAdvice(error, path);
  }
}

function queryFor(path: string, need: Need): EvaluableExpression {
  const key = `${need} ${path}`;
  let query = queries.get(key);
  if (query === undefined) {
    query = rewrite(parse(path), need) as unknown as EvaluableExpression;
    queries.set(key, query);
  }
  return query;
}
