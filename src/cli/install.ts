import type { Command } from "commander";

export function installCommand(_program: Command): void {}
