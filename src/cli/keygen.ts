import type { Command } from "commander";

export function keygenCommand(_program: Command): void {}
