// Reads a document on standard input, and prints the parser's errors and warnings as JSON.
import { readFileSync } from "node:fs";
import { Parser } from "@asyncapi/parser";

const { document, diagnostics } = await new Parser().parse(readFileSync(0, "utf8"));
const problems = diagnostics.filter(({ severity }) => severity <= 1).map(({ message }) => message);
console.log(JSON.stringify({ channels: document?.channels().length ?? 0, problems }));
