import { request } from "node:http";

/** One HTTP request, with any header that a browser or an attacker could send. */
export function ask(site, path, { user, body, headers = {}, method = body === undefined ? "GET" : "POST" } = {}) {
  const all = {
    ...(user && { authorization: `Basic ${btoa(`${user}:${user}-pw`)}` }),
    ...(typeof body === "object" && { "content-type": "application/json" }),
    ...headers,
  };
  return new Promise((resolve, reject) => {
    const url = site.http.replace("0.0.0.0", "127.0.0.1") + path;
    const sent = request(url, { method, headers: all, agent: false }, async (response) => {
      const text = Buffer.concat(await response.toArray()).toString();
      const json = response.headers["content-type"]?.includes("json") ? JSON.parse(text) : undefined;
      resolve({ status: response.statusCode, headers: response.headers, text, json });
    });
    sent.on("error", reject).end(typeof body === "object" ? JSON.stringify(body) : body);
  });
}

/** The headers of a browser that has logged in. */
export async function logIn(site, user) {
  const { headers, json } = await ask(site, "/ui/login", { body: { user, password: `${user}-pw` } });
  return { cookie: headers["set-cookie"][0].split(";")[0], "attest-key": json.attestKey };
}
