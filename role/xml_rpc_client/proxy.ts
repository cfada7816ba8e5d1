/** The object behind `XmlRpcClient.proxy`, on which property names build the name of a method. */

/** JavaScript looks these up on any object that it awaits, prints or converts. They call nothing. */
const NOT_METHODS = new Set(["then", "toJSON", "toString", "valueOf", "constructor"]);

/** Returns an object on which `a.b(1)` calls the method "a.b". `name` is the name built so far. */
export function proxyFor(call: (method: string, params: unknown[]) => unknown, name = ""): unknown {
  const label = () => `[XML-RPC proxy${name && ` ${name}`}]`;
  // Only a proxy whose target is a function can be called, and the root names no method.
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
