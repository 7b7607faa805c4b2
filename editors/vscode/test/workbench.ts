import { errors, type Locator, type Page } from "playwright-core";

const ONE_TRY = { timeout: 5000 };

/** What a user sees and does in a VS Code window. Every step waits for its own effect. */
export class Workbench {
  readonly editor: Locator;
  readonly notifications: Locator;
  readonly errorMarks: Locator;

  constructor(
    readonly page: Page,
    readonly folder: string,
  ) {
    this.editor = page.locator(".editor-group-container").first();
    this.notifications = page.locator(".notification-list-item");
    this.errorMarks = this.editor.locator(".squiggly-error");
  }

  /** Opens a model by its path from the workspace folder. */
  async open(...path: string[]): Promise<void> {
    for (const name of path) {
      await this.page.getByRole("treeitem", { name, exact: true }).click();
    }
    await this.waitForModel();
  }

  /** The language is named once the extension's contributions are loaded. */
  async waitForModel(): Promise<void> {
    await this.page.locator('[id="status.editor.mode"]', { hasText: "netdim" }).waitFor();
    // The lines are taller than the window, and a click on them may scroll them out of sight.
    await this.editor.locator(".editor-scrollable").click();
  }

  /** A line of the model, with its hints. */
  line(text: string | RegExp): Locator {
    return this.editor.locator(".view-line", { hasText: text });
  }

  output(text: string | RegExp): Locator {
    return this.page.locator(".output-view .view-line", { hasText: text }).first();
  }

  notification(text: string | RegExp): Locator {
    return this.notifications.filter({ hasText: text });
  }

  /** Types the settings into the workspace's file, since a file watcher may miss an early write. */
  async changeSettings(settings: Record<string, unknown>): Promise<void> {
    await this.command("Preferences: Open Workspace Settings (JSON)");
    await this.editor.locator('.monaco-editor.focused[data-uri$="settings.json"]').waitFor();
    await this.page.keyboard.press("ControlOrMeta+A");
    await this.page.keyboard.press("Delete");
    await this.page.keyboard.insertText(JSON.stringify(settings));
    const unsaved = this.editor.locator(".tab.active.dirty");
    await unsaved.waitFor();
    await this.page.keyboard.press("ControlOrMeta+S");
    await unsaved.waitFor({ state: "detached" });
    await this.command("View: Close Editor");
    await this.waitForModel();
    await this.page.keyboard.press("ControlOrMeta+Home");
  }

  async command(title: string): Promise<void> {
    await this.pick(`>${title}`, title);
  }

  async fillWithSnippet(prefix: string): Promise<void> {
    // The list is not refreshed if the extension's snippets load after it opens.
    await this.retry(async () => {
      await this.command("Snippets: Fill File with Snippet");
      await this.pickerRow(prefix).click(ONE_TRY);
    });
  }

  async goTo(line: number, column: number): Promise<void> {
    await this.pick(`:${line}:${column}`, `Go to line ${line} and character ${column}.`);
    await this.page.getByText(`Ln ${line}, Col ${column}`).waitFor();
  }

  async overwrite(line: number, column: number, old: string, text: string): Promise<void> {
    await this.goTo(line, column);
    for (let left = old.length; left > 0; left--) await this.page.keyboard.press("Delete");
    await this.page.keyboard.insertText(text);
  }

  /** Moves to the next problem, and gives the box that explains it, once it has this text. */
  async nextProblem(text: string): Promise<Locator> {
    const box = this.editor.locator(".marker-widget", { hasText: text });
    await this.retry(async () => {
      await this.page.keyboard.press("F8");
      await box.waitFor(ONE_TRY);
    });
    return box;
  }

  /** Opens the quick fixes at the cursor, and gives the first, once it has this title. */
  async firstQuickFix(title: string): Promise<Locator> {
    const fix = this.page.locator(".action-widget .action.focused", { hasText: title });
    // VS Code drops the request if new diagnostics arrive meanwhile.
    await this.retry(async () => {
      await this.page.keyboard.press("Escape");
      await this.page.keyboard.press("ControlOrMeta+.");
      await fix.waitFor(ONE_TRY);
    });
    return fix;
  }

  /** Formats the document, and waits for this line. */
  async format(formatted: RegExp): Promise<void> {
    // Just after a rename, the command can have no effect.
    await this.retry(async () => {
      await this.command("Format Document");
      await this.line(formatted).waitFor(ONE_TRY);
    });
  }

  /** Clicks a code lens, and waits for its effect. */
  async clickLens(title: string, effect: Locator): Promise<void> {
    // A click is lost if the lenses are replaced just then.
    await this.retry(async () => {
      await this.editor.locator(".codelens-decoration a", { hasText: title }).click(ONE_TRY);
      await effect.first().waitFor(ONE_TRY);
    });
  }

  private async pick(query: string, label: string): Promise<void> {
    // The picker closes if anything takes the focus, and misses commands added since it opened.
    await this.retry(async () => {
      await this.page.keyboard.press("F1");
      await this.page.locator(".quick-input-box input").fill(query, ONE_TRY);
      await this.pickerRow(label).waitFor(ONE_TRY);
    });
    await this.pickerRow(label).click();
  }

  private pickerRow(label: string): Locator {
    return this.page.locator(".quick-input-list").getByText(label, { exact: true }).first();
  }

  private async retry(attempt: () => Promise<void>): Promise<void> {
    for (let triesLeft = 12; ; triesLeft--) {
      try {
        await attempt();
        return;
      } catch (error) {
        if (!(error instanceof errors.TimeoutError) || triesLeft === 0) throw error;
      }
    }
  }
}
