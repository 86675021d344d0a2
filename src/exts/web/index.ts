import { createServer, type Server } from "node:http";
import { Ext, type ExtType } from "../../runtime/ext.ts";
import * as field from "../../runtime/fields.ts";
import type { Gateway } from "../../runtime/gateway.ts";
import { listen } from "../../runtime/listen.ts";

const settings = {
  host: field.text("The address to listen on.").or("127.0.0.1").needsRestart(),
  port: field.whole("The HTTP port. 0 picks a free one.", 0, 65_535).or(8080).needsRestart(),
};

/** The HTTP server. */
export class WebExt extends Ext<typeof settings> {
  private server: Server | undefined;
  private address: string | undefined;

  constructor(gateway: Gateway) {
    super(gateway, "web", settings);
  }

  override async onReady(): Promise<void> {
    if (this.gateway.scratch) return;
    this.server = createServer((request, response) => {
      const healthy = this.gateway.store.failure === null;
      const [code, body] = request.url !== "/healthz" ? [404, "not found"] : healthy ? [200, "ok"] : [503, "failing"];
      response.writeHead(code, { "content-type": "text/plain" }).end(`${body}\n`);
    });
    this.address = await listen(this.server, this.settings.host, this.settings.port, "--http-port or web.port");
  }

  override onUnready(): void {
    this.server?.close().closeAllConnections();
  }

  override addresses(): string[] {
    return this.address ? [`http://${this.address}`] : [];
  }
}

export const webExt: ExtType<WebExt> = {
  name: "web",
  doc: "The HTTP server.",
  settings,
  vital: true,
  create: (gateway) => new WebExt(gateway),
};
