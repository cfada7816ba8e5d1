/**
 * Adds advice on what to write instead to the engine's errors. Most come from paths that were
 * written for XPath 1.0. The engine throws plain `Error`s, so they are told apart by their text.
 */
import { quote } from "../_bytes.ts";

/** The first pattern that matches the message chooses the advice. */
const ADVICE: readonly (readonly [RegExp, string])[] = [
  [
    /FORG0001.* to xs:(?:double|integer|decimal|float)/s,
    "XPath 3.1 refuses to use other text as a number. To compare as text, write @id = '2' or pass " +
    "the variable as a string; to skip what is not a number, write number(@id) = 2 or " +
    "sum(item[. castable as xs:double])",
  ],
  [
    /XPTY0004.*(?:Multiplicity|singleton|single)/is,
    "XPath 3.1 refuses several items where one is expected. For all the text of an element write " +
    '"." in place of text(), as in contains(., "a"); to try each item write ' +
    'text()[contains(., "a")]; for the first, as in XPath 1.0, write (path)[1]',
  ],
  [
    /XPTY0004|FORG0001/,
    "XPath 3.1 does not convert between text, numbers and booleans by itself: write string(…), " +
    "number(…) or boolean(…) around the operand",
  ],
  [
    /XPST0017.*\}matches with arity of 3|flags/s,
    'The engine takes no flags: to ignore case write matches(lower-case(.), "a")',
  ],
  [
    /XPST0017/,
    "Check the name and the number of arguments. The engine lacks some functions of XPath 3.1, " +
    "such as sort, format-number and format-date: do that in JavaScript, on the result of findValues",
  ],
  [/XPST0081/, 'Give the prefix in the "namespaces" option'],
  [/XPST0008/, 'Give its value in the "variables" option'],
];

export function withAdvice(error: unknown, path: string): unknown {
  if (!(error instanceof Error)) return error;
  const advice = ADVICE.find(([pattern]) => pattern.test(error.message))?.[1];
  if (advice === undefined) return error;
  // The engine's code stays at the start, where programs look for it.
  const message = `${error.message.replace(/\.$/, "")} (in ${quote(path)}). ${advice}`;
  return new Error(message, { cause: error });
}
