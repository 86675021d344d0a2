import type { Command } from "commander";

export function configCommand(_program: Command): void {}
