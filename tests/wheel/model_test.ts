// Random orders of calls and faults, against the table of states and against what a user may expect.
import assert from "node:assert/strict";
import { setImmediate } from "node:timers/promises";
import { BlockFilter, ReadWriteWheel, WheelError } from "../../mod.ts";
import { Life, MOVES } from "../../wheel/read_write/life.ts";
import { CORE } from "../../wheel/read_write/wheel.ts";
import { join, pattern } from "../support/bytes.ts";
import { seeded } from "../support/random.ts";
import { ScriptedHandle } from "../support/scripted_handle.ts";

const nameOf = ({ wheel, input, output }) => `${wheel} ${input} ${output}`;

/** Every combination that some order of events leads to from `life`, which replays `events`. */
function reachable(events = [], found = new Set()) {
  const life = new Life(true, true);
  for (const event of events) life.move(event);
  if (found.has(nameOf(life))) return found;
  found.add(nameOf(life));
  for (const event of Object.keys(MOVES)) reachable([...events, event], found);
  return found;
}
const REACHABLE = reachable();

Deno.test("the table leads to no combination that makes no sense", () => {
  for (const [wheel, input, output] of [...REACHABLE].map((name) => name.split(" "))) {
    if (wheel !== "open") assert.notEqual(output, "open");
    if (wheel === "open") assert.notEqual(output, "cut");
    if (["finishing", "closing", "lingering"].includes(wheel)) assert.equal(input, "ended");
    if (["lingering", "halting", "closed"].includes(wheel)) assert.notEqual(output, "ending");
    if (wheel !== "open") assert.ok(["draining", "ended"].includes(input), `${wheel} ${input}`);
  }
});

const INPUT = pattern(60);
const ORDER = ["open", "finishing", "closing", "lingering", "halting", "closed"];

/** Plays one random story, and checks it against a model kept beside the wheel. */
async function play(seed, visited) {
  const random = seeded(seed);
  const sometimes = (odds, most) => random(odds) === 0 ? random(most) : Infinity;
  const handle = new ScriptedHandle({
    seed,
    input: INPUT,
    failReadAt: sometimes(4, 60),
    failWriteAt: sometimes(4, 40),
  });
  let halfCloses = 0;
  handle.closeWrite = () => Promise.resolve(void halfCloses++);
  // Half of them are sockets to the wheel, and so linger.
  if (seed % 4 < 2) handle.remoteAddr = {};
  const model = { queued: [], received: [], isPaused: false, isShut: false, isStopped: false };
  const [errors, promises, counts] = [[], [], { onEnd: 0, onClosing: 0 }];
  const failAt = sometimes(6, 30);
  const take = (record) => {
    assert.ok(!model.isStopped || seed % 2 === 0, "a record came after input was stopped");
    model.received.push(record);
  };
  const onInput = (record) => {
    assert.ok(!model.isPaused, "a record came while input was paused");
    take(record);
    if (model.received.length > failAt) throw new Error("handler");
    if (random(3) === 0) ACTIONS[random(ACTIONS.length)]();
    return random(4) === 0 ? setImmediate() : undefined;
  };
  const wheel = new ReadWriteWheel({
    handle,
    filter: new BlockFilter({ blockSize: 1 }),
    highMark: 1 + random(12),
    pauseAtHighMark: random(2) === 0,
    onInput: seed % 2 ? onInput : undefined,
    onError: (error) => errors.push(error),
    onEnd: () => counts.onEnd++,
    onClosing: () => counts.onClosing++,
  });
  const { life } = wheel[CORE];
  const records = seed % 2 ? undefined : wheel[Symbol.asyncIterator]();
  const watch = (promise) => promises.push(promise.catch((error) => error));
  const write = (method) => {
    const record = Uint8Array.of(model.queued.length);
    const isTaken = wheel.isWritable;
    assert.ok(!(isTaken && model.isShut), "it takes output after its end");
    if (isTaken) model.queued.push(record);
    if (method === "send") return watch(wheel.send(record));
    try {
      wheel.put(record);
    } catch (error) {
      assert.ok(model.isShut && error.code === "EPIPE", "put threw with no fault of its caller");
    }
  };
  const end = (method, ...args) => () => {
    const result = wheel[method](...args);
    if (result) watch(result);
    if (method !== "shutdownOutput") model.isPaused = false;
    if (!["shutdownOutput", "endInput"].includes(method)) model.isStopped = true;
    if (!["shutdownInput", "endInput"].includes(method)) model.isShut = true;
  };
  const COMMON = [
    () => write("put"),
    () => write("put"),
    () => write("send"),
    () => watch(wheel.flush()),
    () => records && watch(records.next().then(({ done, value }) => done || take(value))),
    () => records && watch(records.next().then(({ done, value }) => done || take(value))),
    () => (model.isPaused = true, wheel.pauseInput()),
    () => (model.isPaused = false, wheel.resumeInput()),
    () => (model.isPaused = false, wheel.resumeInput()),
    () => wheel.holdInput(setImmediate()),
  ];
  const ACTIONS = [
    ...Array(5).fill(COMMON).flat(),
    ...["shutdownOutput", "shutdownInput", "endInput", "close", "closeWhenFlushed", "destroy"]
      .map((method) => end(method)),
    end("abort", new Error("aborted")),
  ];

  let stage = 0;
  const look = () => {
    visited.add(nameOf(life));
    assert.ok(REACHABLE.has(nameOf(life)), nameOf(life));
    assert.ok(ORDER.indexOf(life.wheel) >= stage, "it went back to an earlier state");
    stage = ORDER.indexOf(life.wheel);
    assert.equal(handle.closes, Number(stage >= ORDER.indexOf("halting")));
  };
  for (let steps = 5 + random(60); steps > 0; steps--) {
    ACTIONS[random(ACTIONS.length)]();
    look();
    for (let turns = random(12); turns > 0; turns--) look(await undefined);
    if (random(10) === 0) await setImmediate();
  }
  end("close")();
  await wheel.closed;
  look();
  const rejections = (await Promise.all(promises)).filter((outcome) => outcome instanceof Error);

  for (const error of rejections) assert.ok(error instanceof WheelError, error);
  assert.equal(new Set(errors).size, errors.length, "an error was reported twice");
  assert.ok(errors.every(({ cause }) => !(cause instanceof assert.AssertionError)), errors[0]);
  assert.deepEqual(join(model.received), INPUT.slice(0, model.received.length));
  const { failure } = wheel[CORE];
  assert.ok(!failure || errors.includes(failure), "a failure went unreported");
  const sent = model.queued.length - (failure?.unsent ?? 0);
  assert.deepEqual(handle.output, join(model.queued.slice(0, sent)));
  assert.ok(halfCloses <= 1 && counts.onEnd <= 1 && counts.onClosing === 1);
}

Deno.test("any order of calls and faults keeps to the table, and accounts for every octet", async () => {
  const visited = new Set();
  for (let seed = 0; seed < 3000; seed++) {
    await play(seed, visited).catch((cause) => {
      throw new Error(`seed ${seed}`, { cause });
    });
  }
  const states = [0, 1, 2].map((side) =>
    new Set([...visited].map((at) => at.split(" ")[side])).size
  );
  // Only "securing" is left to the tests of TLS.
  assert.deepEqual(states, [6, 3, 4]);
});
