// A clone never loses an argument of its constructor without a word.
import assert from "node:assert/strict";
import { ByteFilter, LineFilter, MapFilter, StackableFilter } from "../../mod.ts";
import { textOf, utf8 } from "../support/bytes.ts";

function warningsOf(action) {
  const { warn } = console;
  const warnings = [];
  console.warn = (text) => warnings.push(text);
  try {
    action();
  } finally {
    console.warn = warn;
  }
  return warnings;
}

Deno.test("an optional argument in a public field is carried over, and state is not", () => {
  class Sized extends ByteFilter {
    count = 0;
    #double;
    constructor(readonly max = 1 << 20, /* a comment, with a ( */ readonly pattern = /\d/) {
      super();
      this.#double = max * 2;
    }
    get double() {
      return this.#double;
    }
  }
  class Heir extends Sized {}
  class Passing extends Sized {
    constructor(readonly label = ",)", ...rest) {
      super(...rest);
    }
  }
  const warnings = warningsOf(() => {
    for (const filter of [new Sized(16, /a/), new Heir(16, /a/), new Passing("x", 16, /a/)]) {
      filter.count = 5;
      const copy = filter.clone().clone();
      assert.deepEqual({ ...copy, double: copy.double }, { ...filter, count: 0, double: 32 });
    }
    assert.equal(new Sized().clone().max, 1 << 20);
  });
  assert.deepEqual(warnings, []);
});

Deno.test("a subclass of a library filter gets its own arguments, not its parent's", () => {
  class Prefixed extends LineFilter {
    constructor(readonly prefix = "", options = {}) {
      super(options);
    }
  }
  class Terminated extends LineFilter {
    constructor(options = {}) {
      super({ ...options, terminator: "\0" });
    }
  }
  class Stack extends StackableFilter {
    constructor(readonly end = "\n") {
      super(new LineFilter({ terminator: end }), new MapFilter({ get: Number, put: String }));
    }
  }
  const warnings = warningsOf(() => {
    const copy = new Prefixed(">", { terminator: ";" }).clone();
    assert.deepEqual([copy.prefix, textOf(copy.put(["a"]))], [">", "a;"]);
    assert.throws(() => new Terminated({ maxLineBytes: 1 }).clone().get([utf8("ab\0")]), /over 1 /);
    assert.equal(textOf(new Stack(";").clone().put([1])), "1;");
  });
  assert.deepEqual(warnings, []);
});

Deno.test("an argument that cannot be recovered is refused, unless it was the default", () => {
  class FromOptions extends ByteFilter {
    constructor(options = {}) {
      super();
      this.max = options.max ?? 100;
    }
  }
  class Destructured extends ByteFilter {
    constructor({ max = 100 } = {}) {
      super();
      this.limits = { max };
    }
  }
  class Wrapped extends LineFilter {
    constructor(max = 100) {
      super({ maxLineBytes: max });
    }
  }
  for (
    const filter of [new FromOptions({ max: 1 }), new Destructured({ max: 1 }), new Wrapped(1)]
  ) {
    assert.throws(() => filter.clone(), /Cannot clone \w+ without losing .*super\(\)/);
  }
  warningsOf(() => {
    assert.equal(new FromOptions().clone().max, 100);
    assert.equal(new Destructured().clone().limits.max, 100);
    assert.deepEqual(new Wrapped().clone().get([utf8("ab\n")]), ["ab"]);
  });
});

Deno.test("an argument that nobody can see draws one warning", () => {
  class Private extends ByteFilter {
    #max;
    constructor(max = 100) {
      super();
      this.#max = max;
    }
  }
  class Closure extends MapFilter {
    constructor(prefix = "") {
      super({ get: (line) => prefix + line, put: String });
    }
  }
  class WithState extends ByteFilter {
    constructor(readonly seen = new Set()) {
      super();
    }
  }
  for (const filter of [new Private(1), new Closure(">"), new WithState()]) {
    const warnings = warningsOf(() => [filter.clone(), filter.clone()]);
    assert.equal(warnings.length, 1);
    assert.match(warnings[0], /may lose what was given as "(max|prefix|seen)"/);
  }
  const shared = new WithState();
  warningsOf(() => assert.notEqual(shared.clone().seen, shared.seen));
});

Deno.test("constructors that lose nothing clone without a word", () => {
  class Hidden extends ByteFilter {
    #size;
    constructor(size, name) {
      super(name);
      this.#size = size;
    }
    describe = () => this.#size;
  }
  class Fixed extends Hidden {
    constructor() {
      super(4, "fixed");
    }
  }
  class Named extends Hidden {
    constructor(name) {
      super(4, name);
    }
  }
  class Normalising extends Hidden {
    constructor(name) {
      super(4, name ?? "none");
    }
  }
  class Spreading extends Fixed {
    constructor() {
      super(...arguments);
    }
  }
  const warnings = warningsOf(() => {
    for (const filter of [new Fixed(), new Named("a"), new Normalising("a"), new Spreading()]) {
      assert.equal(filter.clone().describe(), 4);
    }
  });
  assert.deepEqual(warnings, []);
});
