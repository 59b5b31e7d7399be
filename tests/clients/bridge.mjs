// Lets the Python tests call ccxt in Node: a line of JSON for each call, and one for its answer.
// This follows the how-to's settings, which make `exchange`.

import { createInterface } from "node:readline";

for await (const line of createInterface({ input: process.stdin })) {
  const { id, name, args } = JSON.parse(line);
  const call = async () => (args ? exchange[name](...args.map((each) => each ?? undefined)) : exchange[name]);
  call().then(
    (result) => console.log(JSON.stringify({ id, result: result ?? null, ports: [...allowed] })),
    (error) => console.log(JSON.stringify({ id, error: error.name, message: error.message })),
  );
}
process.exit(0);
