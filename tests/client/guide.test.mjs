// Runs docs/integration.md as it is printed, up to the move to AWS. Only its ports are changed, to free ones.
import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { binary, eventually } from "../support/stack.mjs";

const PORTS = ["8080", "8081", "3000"];

/** The guide with free ports for its own, and those ports. */
async function readGuide() {
  let guide = await readFile(new URL("../../docs/integration.md", import.meta.url), "utf8");
  const probes = PORTS.map(() => createServer().listen(0, "127.0.0.1"));
  await Promise.all(probes.map((probe) => once(probe, "listening")));
  const ports = probes.map((probe) => String(probe.address().port));
  await Promise.all(probes.map((probe) => once(probe.close(), "close")));
  guide = guide.replace(new RegExp(`\\b(${PORTS.join("|")})\\b`, "g"), (port) => ports[PORTS.indexOf(port)]);
  return { guide, ports };
}

const blocksOf = (text) =>
  [...text.matchAll(/```(\w+)\n(.*?)```/gs)].map(([, kind, code]) => ({ kind, code }));

test("the guide leads from nothing to a guarded Students API", { timeout: 180_000 }, async (context) => {
  const { guide, ports } = await readGuide();
  const cwd = await mkdtemp(join(tmpdir(), "eduv-guide-"));
  const options = {
    cwd,
    env: { ...process.env, PATH: dirname(binary) + delimiter + process.env.PATH, NO_PROXY: "*" },
  };
  const shell = async (code) => (await promisify(execFile)("bash", ["-e", "-c", code], options)).stdout;
  const servers = [];
  context.after(async () => {
    await Promise.all(servers.filter((server) => server.kill()).map((server) => once(server, "exit")));
    await rm(cwd, { recursive: true });
  });

  const [install, ...blocks] = blocksOf(guide.slice(0, guide.search(/## \d\. Move to AWS/)));
  assert.match(install.code, /^cargo install /, "the first block is what .ci/install runs");
  let [printed, compared] = ["", 0];
  for (const { kind, code } of blocks) {
    if (kind === "json") {
      assert.deepEqual(JSON.parse(printed), JSON.parse(code));
      compared += 1;
    } else if (kind === "sh" && code.includes("# keeps running")) {
      servers.push(spawn("bash", ["-c", `exec ${code}`], { ...options, stdio: "ignore" }));
      const port = ports.find((it) => code.match(/\d{4,}/g).at(-1) === it);
      await eventually(`${code} serves`, () => fetch(`http://127.0.0.1:${port}`).catch(() => false));
      await eventually("the stack is ready", () =>
        readFile(join(cwd, ".eduv-consent/stack.json")).catch(() => false),
      );
    } else if (kind === "sh") {
      printed = await shell(code);
    }
  }
  assert.deepEqual([servers.length, compared], [3, 3]);
  assert.match(printed, /eduv\.consent\.activated/);

  // The function for those who call from code, once without consent and once with.
  const program = join(cwd, "students.mjs");
  await writeFile(program, blocksOf(guide.slice(guide.indexOf("## From your own code")))[0].code);
  const { students } = await import(pathToFileURL(program));
  const { url, adminKey } = JSON.parse(await readFile(join(cwd, ".eduv-consent/stack.json"), "utf8"));
  const manage = (path, init) =>
    fetch(`${url}/admin/v1${path}`, { ...init, headers: { authorization: `Bearer ${adminKey}` } });
  const headers = { authorization: `Bearer ${(await shell("eduv-consent token rekenrijk")).trim()}` };
  const request = { method: "GET", url: "/v1/students/school?orgMasterId=104A158", headers };
  const load = async (school) => [{ givenName: school, gender: "female" }];
  assert.equal((await students(request, manage, load)).httpStatus, 403);
  await shell(blocks.find(({ code }) => code.includes("consents create")).code);
  assert.deepEqual((await students(request, manage, load)).body, [{ givenName: "104A158" }]);
});
