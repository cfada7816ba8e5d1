// An XML-RPC service for Deno Deploy, or for every core of one machine:
//
//   deno serve --parallel --allow-net examples/deploy.ts
//
// It imports two entries and not the whole package, so that it starts sooner.
import { XmlRpcFault } from "../filter/xml_rpc.ts";
import { XmlRpcServer } from "../role/xml_rpc_server.ts";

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
