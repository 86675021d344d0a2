import type { Command } from "commander";

export function fleetCommand(_program: Command): void {}
