import { Option } from "commander";

export const configOption = (): Option =>
  new Option("--config <dir>", "the configuration folder").env("HAYLOFT_CONFIG");
export const dataOption = (): Option => new Option("--data <dir>", "the data folder").env("HAYLOFT_DATA");
