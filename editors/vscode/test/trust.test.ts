import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { example, scenarios, settingsFile } from "./scenario";

const scenario = scenarios({ asksForTrust: true });

scenario(
  "a workspace chooses the program only once it is trusted",
  {
    "office.net": example("office.net"),
    "own-netdim": '#!/bin/sh\ntouch "$0.ran"\nexit 1\n',
    ...settingsFile({ "netdim.server.path": "./own-netdim" }),
  },
  async (code) => {
    const trace = join(code.folder, "own-netdim.ran");
    await code.open("office.net");
    await code.line("= 9.277 Mbit/s").waitFor();
    await code.command("netdim: Run Model");
    await code.output("edge.capacity").waitFor();
    assert.equal(existsSync(trace), false);

    // The command palette does not always list this command.
    await code.page.locator(".statusbar-item", { hasText: "Restricted Mode" }).click();
    await code.page
      .getByRole("button", { name: /^Trust\b/ })
      .first()
      .click();
    await code.notification("cannot run `netdim lsp`").waitFor();
    assert.equal(existsSync(trace), true);
  },
);
