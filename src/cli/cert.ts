import type { Command } from "commander";

export function certCommand(_program: Command): void {}
