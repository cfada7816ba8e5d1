// An XML-RPC service for Deno Deploy, or for every core of one machine:
//
//   deno serve --parallel --allow-net examples/deploy.ts
import { XmlRpcFault, XmlRpcServer } from "../mod.ts";

const service = new XmlRpcServer({
  methods: {
    echo: (value: unknown) => value,
    "math.divide": {
      help: "Divides the first number by the second.",
      signatures: [["double", "double", "double"]],
      handler(dividend: number, divisor: number) {
        if (divisor === 0) throw new XmlRpcFault(1, "Cannot divide by zero");
        return dividend / divisor;
      },
    },
  },
});

export default { fetch: service.fetch } satisfies Deno.ServeDefaultExport;
