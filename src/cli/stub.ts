import type { Command } from "commander";

export function stubCommand(_program: Command): void {}
