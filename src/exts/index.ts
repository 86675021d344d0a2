import type { ExtType } from "../runtime/ext.ts";
import { axonExt } from "./axon/index.ts";
import { brokerExt } from "./broker/index.ts";
import { forwardExt } from "./forward/index.ts";
import { hisExt } from "./his/index.ts";
import { mqttExt } from "./mqtt/index.ts";
import { pointExt } from "./point/index.ts";
import { taskExt } from "./task/index.ts";
import { webExt } from "./web/index.ts";

/** They start in this order and become ready in the reverse, so the sources of traffic come first. */
export const extTypes: readonly ExtType[] = [
  brokerExt,
  mqttExt,
  webExt,
  axonExt,
  forwardExt,
  hisExt,
  pointExt,
  taskExt,
];
