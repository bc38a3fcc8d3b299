// A new user, with no server on the PATH. The steps build on each other.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, existsSync, mkdirSync, readFileSync, readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { type AddressInfo, type Socket, createServer } from "node:net";
import { dirname, join } from "node:path";
import { after, afterEach, before, test } from "node:test";
import { inEnvironment } from "../../src/programs";
import { example, program, serverProgram, until } from "./environment";
import { Workbench } from "./workbench";

const editor = new Workbench();
const programs = join(editor.home, "programs");
const impostor = join(editor.home, "impostor");
const pipSettings = join(editor.home, "pip.conf");
const storage = join(editor.home, "user", "User", "globalStorage", "saserver.saserver");
const python = inEnvironment(dirname(dirname(serverProgram())), "python");
const basePython = execFileSync(python, ["-c", "import sys; print(sys._base_executable)"]).toString().trim();

/** While the steps run, each new environment's pip gets nothing but this from its package index. */
async function withIndex(answer: (socket: Socket) => void, steps: (asked: Promise<unknown>) => Promise<void>) {
  const index = createServer((socket) => answer(socket.on("error", () => {}))).listen(0, "127.0.0.1");
  await once(index, "listening");
  const address = `http://127.0.0.1:${(index.address() as AddressInfo).port}`;
  writeFileSync(pipSettings, `[install]\nindex-url = ${address}\nproxy = ${address}\nretries = 1\n`);
  await steps(once(index, "connection")).finally(() => index.close());
}

async function assertOldServerWorks(environments: string[]): Promise<void> {
  await until(() => readdirSync(storage).join() === environments.join());
  await editor.status("1 violated").waitFor(); // it was not even stopped
  await editor.command("Restart Server");
  await editor.status("3 unchecked").waitFor();
  await editor.command("Check All Properties");
  await editor.status("1 violated, 1 holds").waitFor();
}

before(async () => {
  mkdirSync(programs);
  for (const name of ["sh", "ps", "uname", "cp"]) symlinkSync(program(name), join(programs, name));
  writeFileSync(impostor, `#!/bin/sh\n: > "${impostor}.ran"\n`);
  chmodSync(impostor, 0o755);
  await editor.open({
    files: { "packet.sa": example("packet.sa"), ".vscode/settings.json": JSON.stringify({ "saserver.path": impostor }) },
    server: "",
    path: [programs],
    trusted: false,
  });
});
afterEach((each) => editor.screenshotIfFailed(each));
after(() => editor.close());

test("a workspace that is not trusted cannot name the server", async () => {
  await editor.notification("Install it in a private Python environment?").waitFor();
  await editor.screenshot("offer");
  assert.ok(!existsSync(`${impostor}.ran`));
});

test("without Python, the user is told what to do", async () => {
  await editor.notification("Install it").getByRole("button", { name: "Install" }).click();
  await editor.notification("needs Python 3.11 or later").waitFor();
});

test("with Python, the carried wheel is installed and checks a property", async () => {
  writeFileSync(pipSettings, "");
  const script = `#!/bin/sh\n"${basePython}" "$@" || exit\n[ "$3" != venv ] || cp "${pipSettings}" "$4"\n`;
  writeFileSync(join(programs, "python3"), script, { mode: 0o755 });
  await editor.notification("needs Python").getByRole("button", { name: "Try Again" }).click();
  await editor.notification("Installing saserver").waitFor();
  await editor.lens("Check property").first().click({ timeout: 600_000 });
  await editor.lens("violated").waitFor();
});

test("a reinstall that is cancelled leaves the old server", async () => {
  const environments = readdirSync(storage);
  await withIndex(
    () => {},
    async (asked) => {
      await editor.command("Install Server");
      await asked;
      await editor.notification("Installing saserver").getByRole("button", { name: "Cancel" }).click();
      await assertOldServerWorks(environments);
    },
  );
});

test("a reinstall without a network says so, and leaves the old server", async () => {
  const environments = readdirSync(storage);
  await withIndex(
    (socket) => socket.destroy(),
    async () => {
      await editor.command("Install Server");
      await editor.notification(/Check the network connection.*earlier installation is kept/).waitFor();
      await editor.screenshot("no-network");
      await assertOldServerWorks(environments);
    },
  );
});

test("the walkthrough has ticked what is done, and leads to a new model from an example", async () => {
  await editor.command("Open Walkthrough");
  await editor.page.getByPlaceholder("Select a walkthrough").waitFor();
  await editor.pick("Get Started with Stochastic Automata");
  const step = (title: string) => editor.page.locator(".getting-started-step", { hasText: title });
  for (const title of ["Set up the server", "Open a model", "Check a property"]) {
    await step(title).locator(".complete").waitFor();
  }
  assert.equal(await step("Write your own").locator(".complete").count(), 0);
  await step("Open a model").click();
  const button = editor.page.getByRole("button", { name: "New Model from Example" });
  await button.waitFor();
  await editor.screenshot("walkthrough");
  await button.click();
  await editor.page.locator(".quick-input-list .monaco-list-row", { hasText: "packet.sa" }).waitFor();
  await editor.screenshot("examples");
  await editor.pick("packet.sa");
  await editor.status("3 unchecked").waitFor();
  await editor.command("Check All Properties");
  await editor.status("1 violated").waitFor();
});

test("the example is saved under its own name, and overwrites nothing", async () => {
  await editor.command("File: Save");
  await until(() => readFileSync(join(editor.folder, "packet-2.sa"), "utf8") === example("packet.sa"));
  await editor.status("3 unchecked").waitFor(); // The saved file has taken the unsaved one's place.
});

test("the private server simulates", async () => {
  const coin = "initial location a { -> { 1/4: b; 3/4: c } }\nlocation b\nlocation c\n";
  writeFileSync(join(editor.folder, "coin.sa"), `${coin}property rare: P<0.4 [F b] with engine = simulation, timeout = 600\n`);
  await editor.openFile("coin.sa");
  await editor.status("1 unchecked").waitFor();
  await editor.command("Check All Properties");
  await editor.lens(/holds.*statistical/).waitFor({ timeout: 600_000 }); // the first run compiles the simulator
});
