import type { Command } from "commander";

export function secretCommand(_program: Command): void {}
