/**
 * Replaces all the children of an element at once, in linear time.
 *
 * An element of a preserved document holds more than its `children` show: comments, processing
 * instructions, CDATA sections and the spelling of references (see element.ts). The caller passes
 * only elements and strings, so each of those is matched to the old child that it equals, and takes
 * that child's markup along. No comment or processing instruction is dropped.
 */
import {
  addChild,
  addMarkup,
  addText,
  type Element,
  EXTRAS,
  isElement,
  type Item,
  Markup,
} from "./element.ts";

type Child = Element | string;

/** The content behind one old child: an element, or everything between two elements. */
interface Run {
  /** The element, or the text of the items. Comments that stand alone have the text "". */
  child: Child;
  items: Item[];
  isKept: boolean;
}

/** Makes `children` the children of `parent`. The caller detaches the elements that leave. */
export function setChildren(parent: Element, children: readonly Child[]): void {
  const extras = parent[EXTRAS];
  const content = extras?.content ? rearrange(extras.content, children) : children;
  parent.children = [];
  if (extras) extras.content = undefined;
  for (const item of content) {
    if (typeof item === "string") addText(parent, item);
    else if (item instanceof Markup) addMarkup(parent, item);
    else addChild(parent, item);
  }
}

/** Returns the content that stands for `children`, reusing the markup of the old content. */
function rearrange(oldContent: readonly Item[], children: readonly Child[]): Item[] {
  const oldRuns = splitIntoRuns(oldContent);
  // Equal strings are matched in order, so each list is a stack with the first run on top.
  const unmatched = new Map<Child, Run[]>();
  for (const run of oldRuns.toReversed()) {
    if (!unmatched.has(run.child)) unmatched.set(run.child, []);
    unmatched.get(run.child)!.push(run);
  }
  const newRuns = children.filter((child) => child !== "").map((child) => {
    const run = unmatched.get(child)?.pop() ?? { child, items: [child], isKept: true };
    run.isKept = true;
    return run;
  });

  // The comments of a run that is dropped go before the next one that is kept, or else last.
  let comments: Item[] = [];
  for (const run of oldRuns) {
    if (run.isKept) {
      run.items = comments.concat(run.items);
      comments = [];
    } else {
      for (const item of run.items.filter(isCommentOrInstruction)) comments.push(item);
    }
  }
  return newRuns.flatMap((run) => run.items).concat(comments);
}

function splitIntoRuns(content: readonly Item[]): Run[] {
  const runs: Run[] = [];
  for (const item of content) {
    const child = item instanceof Markup ? item.text : item;
    const last = runs.at(-1);
    if (!isElement(item) && typeof last?.child === "string") {
      last.child += child;
      last.items.push(item);
    } else {
      runs.push({ child, items: [item], isKept: false });
    }
  }
  return runs;
}

function isCommentOrInstruction(item: Item): boolean {
  return item instanceof Markup && item.kind === "misc";
}
