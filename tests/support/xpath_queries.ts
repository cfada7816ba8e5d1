/** Generates documents, and queries that mean the same in XPath 1.0 and 3.1. */

const pick = (random, choices) => choices[random(choices.length)];
const NAMES = ["a", "b", "c"];

/** A document in which the names nest, and every element, attribute and text has its own number. */
export function randomDocument(random) {
  let serial = 0;
  function element(depth) {
    const name = pick(random, NAMES);
    // The attributes are in order of name, since XPath leaves their order to the implementation.
    const attributes = ` id="${serial++}"` + (random(2) ? ` n="${serial++}"` : "");
    let content = "";
    for (let count = depth === 0 ? 4 : random(5 - depth); count > 0; count--) {
      if (random(3) === 0) content += `t${serial++};`;
      content += element(depth + 1);
    }
    return `<${name}${attributes}>${content}t${serial++};</${name}>`;
  }
  return element(0);
}

const AXES = [
  "",
  "",
  "",
  "descendant::",
  "descendant-or-self::",
  "self::",
  "parent::",
  "ancestor::",
  "ancestor-or-self::",
  "following-sibling::",
  "preceding-sibling::",
  "following::",
  "preceding::",
];

function predicate(random, depth) {
  const inner = () => relativePath(random, depth + 1);
  const simple = [() => "1", () => "2", () => "last()", () => "@n", () => "@id > 9"];
  const nested = [
    inner,
    () => `not(${inner()})`,
    () => `count(${inner()}) > 1`,
    () => `${inner()} or ${inner()}`,
    () => `${inner()} | ${inner()}`,
  ];
  return `[${pick(random, depth > 0 ? simple : [...simple, ...nested])()}]`;
}

function step(random, depth) {
  if (random(12) === 0) return ".";
  const test = pick(random, AXES) + pick(random, [...NAMES, "*", "*", "*"]);
  return random(3) === 0 ? test + predicate(random, depth) : test;
}

function relativePath(random, depth) {
  let path = step(random, depth);
  for (let count = random(3); count > 0; count--) {
    path += pick(random, ["/", "/", "//"]) + step(random, depth);
  }
  return path;
}

/** A query that selects attributes or text, whose values tell which nodes they are. */
export function randomQuery(random) {
  const path = () => pick(random, ["/*/", "//"]) + relativePath(random, 0);
  const leaf = () => pick(random, ["/@id", "/@id", "/@*", "/text()", "//@n"]);
  return pick(random, [
    () => path() + leaf(),
    () => path() + leaf(),
    () => `${path()}${leaf()} | ${path()}${leaf()}`,
    () => `(${path()} | ${path()})${leaf()}`,
    () => `(${path()})[${pick(random, ["1", "2", "last()"])}]${leaf()}`,
    () => `${path()}/@n/..${leaf()}`,
  ])();
}
