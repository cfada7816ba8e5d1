// A clone never loses an argument of its constructor in silence.
import assert from "node:assert/strict";
import { ByteFilter, LineFilter, MapFilter, StackableFilter, StreamFilter } from "../../mod.ts";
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
  const warnings = warningsOf(() => {
    assert.equal(new FromOptions().clone().max, 100);
    assert.equal(new Destructured().clone().limits.max, 100);
    assert.deepEqual(new Wrapped().clone().get([utf8("ab\n")]), ["ab"]);
  });
  assert.equal(warnings.length, 3);
});

Deno.test("an argument is not lost in silence because part of it shows in a public field", () => {
  class Partly extends ByteFilter {
    #max;
    constructor(max = 100) {
      super();
      this.isLarge = max > 1000;
      this.#max = max;
    }
  }
  assert.throws(() => new Partly(5000).clone(), /Cannot clone Partly without losing "max"/);
  assert.match(warningsOf(() => new Partly(16).clone()).join(), /may lose what was given as "max"/);
});

Deno.test("a required argument that goes nowhere visible is refused", () => {
  class Unrelated extends LineFilter {
    #max;
    constructor(max) {
      super({ terminator: ";" });
      this.#max = max;
    }
  }
  assert.throws(() => new Unrelated(16).clone(), /Cannot clone Unrelated/);
});

Deno.test("an argument that the parent class ignores does not stop a clone", () => {
  class Heir extends StreamFilter {
    constructor(options) {
      super(options);
    }
  }
  warningsOf(() => assert.ok(new Heir({}).clone() instanceof Heir));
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

Deno.test("constructors that lose nothing clone with no warning", () => {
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
    for (const filter of [new Fixed(), new Named("a"), new Spreading()]) {
      assert.equal(filter.clone().describe(), 4);
    }
  });
  assert.deepEqual(warnings, []);
  assert.equal(
    warningsOf(() => assert.equal(new Normalising("a").clone().describe(), 4)).length,
    1,
  );
});

/** Makes a class from text, as a minifier would write it. */
const classOf = (members, Base = ByteFilter) =>
  new Function("B", "serial", `return class F extends B{${members}}`)(Base, { last: 0 });

Deno.test("a constructor that changes its arguments before super() still clones correctly", () => {
  const cases = [
    ["#m;constructor(e){const t={max:5,...e};super(t),this.#m=t.max}", { max: 16 }],
    ["#m;constructor(e={}){let t={};t.max=e.max??5,super(t),this.#m=e.max}", { max: 16 }],
    ["#m;constructor(e={}){const{max:t=5}=e;super({max:t}),this.#m=t}", { max: 16 }],
    ["#m;constructor({max:e=5}={}){super({max:e}),this.#m=e}", { max: 16 }],
    ["#m;constructor(e={}){super({...e,log:t=>t}),this.#m=e.max}", { max: 16 }],
    ["#m;constructor(e,t){const r=Math.abs(e),s=+t;super(r,s),this.#m=r*s}", 2, 8],
    ["#m;constructor(e=8){e*=2,super(),this.max=e,this.#m=e}"],
    ["#m=16;constructor(e={}){if(e.max<0)throw new Error(`${e.max}`);super(),this.max=e.max??5}"],
    ["#m;a=/[\"(']/;b=`it's http://`;constructor(e=5){super(),this.max=e,this.#m=e}c='\"'", 16],
    ["#m;constructor(e=Math.abs(5)){super(),this.max=e,this.#m=e}", 16],
    ["#m;constructor(e=[]){super(),this.list=e,this.#m=e[0]}", [16]],
    ["#m;constructor(e=new Set){super(),this.set=e,this.#m=[...e][0]}", new Set([16])],
    ["#m;constructor(e=()=>5){super(),this.ask=e,this.#m=e()}", () => 16],
    ["#m;constructor(e,t=5){if(e>t)throw Error();super(e),this.max=t,this.#m=t}", 9, 16],
  ];
  for (const [members, ...args] of cases) {
    const filter = new (classOf(`${members};get m(){return this.#m}`))(...args);
    warningsOf(() => assert.equal(filter.clone().clone().m, 16, members));
  }
});

Deno.test("a default that is made for each filter is not shared with its clones", () => {
  for (const fallback of ["{count:0}", "[]", "Object.create(null)", "++serial.last"]) {
    const members = `constructor(t=5,e=${fallback}){super(),this.max=t,this.own=e}`;
    const filter = new (classOf(members))(16);
    warningsOf(() => {
      const copy = filter.clone();
      assert.equal(copy.max, 16);
      assert.notEqual(copy.own, filter.own, fallback);
    });
  }
});

Deno.test("a clone of a filter in use has none of the state that a default began", () => {
  const filter = new (classOf("constructor(e={n:0}){super(),this.seen=e}use(){this.seen.n+=1}"))();
  filter.use();
  warningsOf(() => assert.deepEqual(filter.clone().seen, { n: 0 }));
});

Deno.test("an argument that is passed on or shown only in part is not lost in silence", () => {
  const cases = [
    ["#m;constructor(e={}){super({end:e.end}),this.#m=e.max}", { max: 16 }],
    ["#m;constructor({end:e,max:t}={}){super({end:e}),this.#m=t}", { max: 16 }],
    ["#m;constructor(e={}){const{end:t,max:r}=e;super(),this.end=t,this.#m=r}", { max: 16 }],
    ["#m;constructor(e=5){if(super(),e<0){throw Error()}this.#m=e}", 16],
    ["constructor(e=5){super(),this.limits={},this.limits.max=e}", 16],
    ["constructor(e=5){super(),this.ask=()=>e}", 16],
    ["constructor(e=5){super(),this.name=`max ${e}`}", 16],
    ["constructor(e=5){e*=2,super(),this.max=e}", 16],
    ["constructor(e={}){super(),Object.assign(this,e)}", { max: 16 }],
    ["constructor(e=[]){super(),this.log=e}decode(t){this.log.push(t)}", []],
    ["constructor(e={n:0}){super(),this.stats=e}decode(){this.stats.n++}", { n: 0 }],
    ["constructor(...e){super(),this.sizes=e}", 16],
  ];
  for (const [members, ...args] of cases) {
    const filter = new (classOf(members))(...args);
    let words;
    try {
      words = warningsOf(() => filter.clone()).join();
    } catch (error) {
      words = error.message;
    }
    assert.match(words, /Cannot clone F without losing|Clones of F may lose/, members);
  }
});
