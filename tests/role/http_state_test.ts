import assert from "node:assert/strict";
import { HttpRequest } from "../../mod.ts";
import { BodyBudget } from "../../role/http_server/body_budget.ts";
import { ConnectionState, ExchangeState } from "../../role/http_server/connection_state.ts";
import { seeded } from "../support/random.ts";

const REQUESTS = {
  GET: {},
  POST: { method: "POST" },
  OLD: { version: "1.0" },
  CLOSE: { headers: { Connection: "close" } },
  EXPECT: { method: "POST", headers: { Expect: "100-continue" } },
  UPGRADE: { headers: { Connection: "upgrade", Upgrade: "x" } },
  BOTH: { headers: { Connection: "upgrade", Upgrade: "x", Expect: "100-continue" } },
};

/** The method that reports each event, by the word that the stories use for it. */
const EVENTS = {
  begin: "onHeadStart",
  end: "onRequestEnd",
  want: "onBodyWanted",
  eof: "onEndOfInput",
  respond: "onResponse",
  flush: "onFlushing",
  finish: "onSent",
  drain: "onShutdown",
};

/**
 * Plays a story. Each row has some events, the actions that must follow, and then the deadline.
 *
 * A word in capitals is a whole request. With "<" it is only the head, and with "~" the head of one
 * whose body is streamed. Exchanges are numbered from 1. "blocked" asserts that nothing may be
 * parsed, and "write 1!" closes the connection after that response.
 */
function play(rows, maxPipelined = 16) {
  const state = new ConnectionState(maxPipelined);
  const all = [undefined];
  const add = (exchange) => (all.push(exchange), exchange);
  for (const [events, ...expected] of rows) {
    for (const event of events.split(", ").filter(Boolean)) {
      const [word, number, kind = "whole"] = event.split(" ");
      const [, name, mark] = /^([A-Z]+)([<~]?)$/.exec(word) ?? [];
      if (name) {
        assert.ok(state.mayParse, `may parse ${event}`);
        state.onHead(add(new ExchangeState(new HttpRequest(REQUESTS[name]), mark === "~")));
        if (!mark) state.onRequestEnd();
      } else if (word === "reject") state.onBadRequest(state.receiving ?? add(new ExchangeState()));
      else if (word === "blocked") assert.ok(!state.mayParse, events);
      else state[EVENTS[word]](all[number], kind);
    }
    const actions = [];
    for (let action; (action = state.nextAction());) {
      const target = state.actionTarget;
      const last = action === "write" && target.isLast ? "!" : "";
      actions.push(action === "close" ? action : `${action} ${all.indexOf(target)}${last}`);
    }
    assert.deepEqual([actions.join(", "), state.deadline], [expected[0], expected[1]], events);
  }
}

const STORIES = {
  "a deadline runs only while the client is not waiting for a response": [
    ["", "", "headTimeout"],
    ["begin", "", "headTimeout"],
    ["POST<", "", "bodyTimeout"],
    ["end", "start 1"],
    ["begin", ""],
    ["GET<", ""],
    ["respond 1", "write 1"],
    ["finish", "", "bodyTimeout"],
    ["end", "start 2"],
    ["respond 2", "write 2"],
    ["flush", ""],
    ["finish", "", "idleTimeout"],
    ["begin", "", "headTimeout"],
  ],
  "safe requests overlap, and are written in order": [
    ["GET, GET", "start 1, start 2"],
    ["respond 2", ""],
    ["respond 1", "write 1"],
    ["finish", "write 2"],
  ],
  "an unsafe request is handled alone": [
    ["GET, POST, GET", "start 1"],
    ["respond 1", "write 1"],
    ["finish", "start 2"],
    ["respond 2", "write 2"],
    ["finish", "start 3"],
  ],
  "nothing starts while the client is behind with a response": [
    ["GET", "start 1"],
    ["respond 1", "write 1"],
    ["flush, GET", ""],
    ["finish", "start 2"],
  ],
  "nothing is read after the last request": [
    ["OLD, blocked", "start 1"],
    ["respond 1", "write 1!"],
    ["finish", "close"],
  ],
  "bad input gets its response after what came before it": [
    ["GET, begin, reject, blocked", "start 1"],
    ["respond 1", "write 1"],
    ["finish", "write 2!"],
    ["finish", "close"],
  ],
  "100 Continue waits for its turn": [
    ["GET, EXPECT<", "start 1"],
    ["respond 1", "write 1"],
    ["finish", "continue 2", "bodyTimeout"],
  ],
  "a body that has come needs no 100 Continue": [["EXPECT", "start 1"], ["respond 1", "write 1"]],
  "a streamed body is asked for when it is read": [
    ["EXPECT~", "start 1"],
    ["want 1", "continue 1", "bodyTimeout"],
  ],
  "a body that was never asked for ends the connection": [
    ["EXPECT~", "start 1"],
    ["respond 1", "write 1!", "bodyTimeout"],
    ["finish", "close"],
  ],
  "a streamed response asks for the body first": [
    ["EXPECT~", "start 1"],
    ["respond 1 stream", "continue 1, write 1", "bodyTimeout"],
  ],
  "a body that outlasts its response is read to its end": [
    ["POST~", "start 1", "bodyTimeout"],
    ["respond 1", "write 1", "bodyTimeout"],
    ["finish", "", "bodyTimeout"],
    ["end", "", "idleTimeout"],
  ],
  "an error in a streamed body takes the place of the handler's response": [
    ["POST~", "start 1", "bodyTimeout"],
    ["reject, respond 1 stream", "write 1!"],
  ],
  "an error after the response has begun only closes": [
    ["POST~", "start 1", "bodyTimeout"],
    ["respond 1 stream", "write 1", "bodyTimeout"],
    ["reject", ""],
    ["finish", "close"],
  ],
  "reading stops at a request to switch, until it is declined": [
    ["UPGRADE, blocked", "start 1"],
    ["respond 1, blocked", "write 1"],
    ["finish, GET", "start 2"],
  ],
  "an upgrade comes after the 100 and the body": [
    ["BOTH~", "start 1"],
    ["respond 1 upgrade", "continue 1", "bodyTimeout"],
    ["end", "write 1"],
  ],
  "a client that has stopped sending still gets its response": [
    ["POST, eof", "start 1", "halfClosed"],
    ["respond 1", "write 1", "halfClosed"],
    ["finish", "close"],
  ],
  "shutting down serves a request that had arrived, but was not read yet": [
    ["drain", "", "shutdownGrace"],
    ["GET", "start 1"],
    ["respond 1", "write 1!"],
    ["finish", "close"],
  ],
  "shutting down looks for a request after a response that did not say close": [
    ["GET", "start 1"],
    ["respond 1 stream", "write 1"],
    ["drain, finish", "", "shutdownGrace"],
  ],
  "shutting down serves what has begun": [
    ["GET, begin, drain", "start 1"],
    ["respond 1", "write 1"],
    ["finish", "", "headTimeout"],
    ["GET", "start 2"],
    ["respond 2", "write 2!"],
    ["finish", "close"],
  ],
};

for (const [name, rows] of Object.entries(STORIES)) Deno.test(name, () => play(rows));

Deno.test("no more is read than may be pipelined", () => {
  play([
    ["GET, GET, blocked", "start 1, start 2"],
    ["respond 1", "write 1"],
    ["finish, GET, blocked", "start 3"],
  ], 2);
});

Deno.test("a move that is not in the table throws", () => {
  assert.throws(() => play([["CLOSE, begin"]]), /from "stopped" to "head"/);
  assert.throws(() => play([["GET, finish"]]), /from "queued" to "sent"/);
});

Deno.test("bodies stay within their budget and all finish, in whatever order they arrive", () => {
  for (let seed = 1; seed <= 200; seed++) {
    const below = seeded(seed);
    const budget = new BodyBudget(100);
    let bodies = Array.from({ length: 8 }, () => ({ chargedBytes: 0, size: 1 + below(100) }));
    while (bodies.length > 0) {
      const admitted = bodies.filter((body) => budget.admits(body, body.size));
      assert.ok(admitted.length > 0, `deadlock with seed ${seed}`);
      const body = admitted[below(admitted.length)];
      budget.charge(body, Math.min(body.size, body.chargedBytes + 1 + below(20)));
      assert.ok(bodies.reduce((total, { chargedBytes }) => total + chargedBytes, 0) <= 100);
      if (body.chargedBytes < body.size) continue;
      budget.charge(body, 0);
      bodies = bodies.filter((other) => other !== body);
    }
  }
});
