/** What JavaScript looks up on any object that it awaits, prints or converts. */
const NOT_METHODS = new Set(["then", "toJSON", "toString", "valueOf", "constructor"]);

/** An object on which `a.b(1)` calls the method "a.b". Only calling it does anything. */
export function proxyFor(call: (method: string, params: unknown[]) => unknown, name = ""): unknown {
  const label = () => `[XML-RPC proxy${name && ` ${name}`}]`;
  const target = Object.assign(name === "" ? {} : () => {}, {
    toString: label,
    [Symbol.for("nodejs.util.inspect.custom")]: label,
  });
  return new Proxy(target, {
    get: (_, key) =>
      typeof key === "symbol" || NOT_METHODS.has(key)
        ? Reflect.get(target, key)
        : proxyFor(call, name === "" ? key : `${name}.${key}`),
    apply: (_, _this, params) => call(name, params),
  });
}
