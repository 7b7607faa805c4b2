import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const EXTENSION = join(__dirname, "..");

const USER_SETTINGS = {
  "workbench.startupEditor": "none",
  "workbench.colorTheme": "Default Dark Modern",
  "security.workspace.trust.startupPrompt": "never",
  "files.autoSave": "off",
  "git.enabled": false,
  "editor.minimap.enabled": false,
  // These pop up after a delay, and would take the tests' clicks and key presses.
  "editor.hover.enabled": false,
  "editor.parameterHints.enabled": false,
  "editor.quickSuggestions": { other: "off" },
  "editor.suggestOnTriggerCharacters": false,
};

export interface CodeServer {
  url: string;
  /** A scratch folder that goes when the server stops. Its `data/logs` has VS Code's logs. */
  home: string;
  stop(): Promise<void>;
}

/** Starts a fresh VS Code on a free local port, with the packaged extension installed. */
export async function startCodeServer({
  asksForTrust,
}: {
  asksForTrust: boolean;
}): Promise<CodeServer> {
  const entry = execFileSync(join(__dirname, "install-code-server"), { encoding: "utf8" }).trim();
  const vsix = packagedExtension();
  const home = mkdtempSync(join(tmpdir(), "netdim-vscode-"));
  const data = join(home, "data");
  mkdirSync(join(data, "User"), { recursive: true });
  writeFileSync(join(data, "User", "settings.json"), JSON.stringify(USER_SETTINGS));

  // Nothing else is inherited: variables such as PORT would override the arguments.
  const env = { PATH: process.env.PATH, HOME: home, EXTENSIONS_GALLERY: "{}" };
  const command = [entry, "--user-data-dir", data, "--extensions-dir", join(home, "extensions")];
  execFileSync(process.execPath, [...command, "--install-extension", vsix], { env });

  command.push("--bind-addr", "127.0.0.1:0", "--auth", "none");
  command.push("--disable-telemetry", "--disable-update-check", "--disable-proxy");
  if (!asksForTrust) command.push("--disable-workspace-trust");
  // In a process group of its own, so that its helpers can be ended with it.
  const server = spawn(process.execPath, command, { env, detached: true });
  const exited = once(server, "exit");
  const kill = () => {
    if (server.pid && server.exitCode === null) process.kill(-server.pid, "SIGKILL");
  };
  process.once("exit", kill);
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => process.exit(1));

  const url = await new Promise<string>((resolve, reject) => {
    let log = "";
    const read = (chunk: Buffer) => {
      log += chunk.toString();
      const address = /listening on (http:\/\/127\.0\.0\.1:\d+)\//.exec(log)?.[1];
      if (address) resolve(address);
    };
    server.stdout.on("data", read);
    server.stderr.on("data", read);
    server.on("exit", () => {
      reject(new Error(`code-server ended:\n${log}`));
    });
  });

  const stop = async () => {
    process.off("exit", kill);
    kill();
    await exited;
    rmSync(home, { recursive: true, force: true, maxRetries: 5 });
  };
  return { url, home, stop };
}

export function packagedExtension(): string {
  const vsix = readdirSync(EXTENSION).find((file) => file.endsWith(".vsix"));
  if (!vsix) throw new Error("There is no .vsix to test: run `npm run package` first.");
  return join(EXTENSION, vsix);
}
