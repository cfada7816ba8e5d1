import assert from "node:assert/strict";
import { XmlRpcClient } from "../../mod.ts";
import { pattern, same } from "../support/bytes.ts";
import { freePort, LOOPBACK, tempDir } from "../support/net.ts";
import { output, start } from "../support/process.ts";

const LOGIN = [1, "admin", "correct horse"];

/** Installs a site in Berlin that can reach nothing but its own database. Returns its URL. */
async function wordpress(stack, folder) {
  const [site, socket, port] = [`${folder}/site`, `${folder}/db.sock`, freePort()];
  const database = [
    "--no-defaults",
    `--datadir=${folder}/db`,
    `--tmpdir=${folder}`,
    "--innodb-log-file-size=4M",
    ...Deno.uid() === 0 ? ["--user=root"] : [],
  ];
  await output([
    "mariadb-install-db",
    ...database,
    "--skip-test-db",
    "--skip-name-resolve",
    "--auth-root-authentication-method=normal",
  ]);
  const mariadb = stack.use(
    start([
      "mariadbd",
      ...database,
      "--skip-networking",
      `--socket=${socket}`,
      `--pid-file=${folder}/db.pid`,
    ]),
  );
  await mariadb.accepting({ transport: "unix", path: socket });
  await output([
    "mariadb",
    "--no-defaults",
    `--socket=${socket}`,
    "-uroot",
    "-e",
    "create database blog",
  ]);

  // Debian's tree links to files elsewhere, which are copied so that nothing outside is written.
  await output(["cp", "-rL", "/usr/share/wordpress", site]);
  const settings = {
    DB_NAME: "blog",
    DB_USER: "root",
    DB_PASSWORD: "",
    DB_HOST: `localhost:${socket}`,
    DB_CHARSET: "utf8mb4",
    WP_HOME: `http://${LOOPBACK}:${port}`,
    WP_SITEURL: `http://${LOOPBACK}:${port}`,
    WP_HTTP_BLOCK_EXTERNAL: true,
    DISABLE_WP_CRON: true,
    AUTOMATIC_UPDATER_DISABLED: true,
  };
  Deno.writeTextFileSync(
    `${site}/wp-config.php`,
    `<?php
${
      Object.entries(settings).map(([name, value]) =>
        `define("${name}", ${JSON.stringify(value)});`
      ).join("\n")
    }
$table_prefix = "wp_";
function wp_mail() { return true; }
require_once ABSPATH . "wp-settings.php";`,
  );
  Deno.mkdirSync(`${site}/wp-content/mu-plugins`);
  Deno.writeTextFileSync(
    `${site}/wp-content/mu-plugins/test.php`,
    `<?php
add_filter("pre_http_request", fn() => new WP_Error("blocked", "No requests"));
if (isset($_GET["careless"])) {
  ini_set("display_errors", "1");
  echo $undefined;
  ini_set("display_errors", "0");
  add_action("shutdown", function () { echo "<script>track()</script>"; });
}`,
  );
  const install = `
define("WP_INSTALLING", true);
require "wp-load.php";
require "wp-admin/includes/upgrade.php";
wp_install("Test", "${LOGIN[1]}", "admin@example.invalid", false, "", "${LOGIN[2]}");
update_option("timezone_string", "Europe/Berlin");
update_option("default_pingback_flag", 0);
update_option("ping_sites", "");
$wpdb->update($wpdb->posts, ["post_content" => "pasted\\x0btext"], ["ID" => 1]);`;
  await output(["php", "-r", install], { cwd: site });
  await stack.use(start(["php", "-S", `${LOOPBACK}:${port}`, "-t", site])).accepting({
    hostname: LOOPBACK,
    port,
  });
  return settings.WP_HOME;
}

Deno.test("WordPress", async (test) => {
  await using stack = new AsyncDisposableStack();
  const url = `${await wordpress(stack, stack.use(tempDir()).path)}/xmlrpc.php`;
  const blog = new XmlRpcClient(url, { utcSuffix: true, extensions: false });
  const { wp } = blog.proxy;

  await test.step("a post keeps its text and its time, unless post_date is sent back", async () => {
    const time = new Date("2024-07-01T10:00:00Z");
    const id = await wp.newPost(...LOGIN, {
      post_title: "Küche 🙂",
      post_status: "private",
      post_date_gmt: time,
    });
    const { post_title, post_date, post_date_gmt } = await wp.getPost(...LOGIN, id);
    assert.deepEqual([post_title, post_date_gmt, post_date - time], ["Küche 🙂", time, 7_200_000]);
    await wp.editPost(...LOGIN, id, { post_title: "New", post_date_gmt });
    assert.deepEqual((await wp.getPost(...LOGIN, id)).post_date_gmt, time);
    await wp.editPost(...LOGIN, id, { post_date });
    assert.equal((await wp.getPost(...LOGIN, id)).post_date_gmt - time, 7_200_000);
  });

  await test.step("a control character in one post needs tolerant", async () => {
    await assert.rejects(
      wp.getPosts(...LOGIN),
      /U\+000B.*at params\[0\]\[\d\].post_content.*"tolerant"/,
    );
    const posts = await blog.withOptions({ tolerant: true }).call("wp.getPosts", ...LOGIN);
    assert.equal(posts.find(({ post_id }) => post_id === "1").post_content, "pasted\vtext");
  });

  await test.step("so does a plugin that prints before and after the response", async () => {
    const call = (options) =>
      new XmlRpcClient(`${url}?careless`, options).call("demo.addTwoNumbers", 2, 3);
    await assert.rejects(call({}), /Warning.*Undefined variable.*"tolerant"/);
    assert.equal(await call({ tolerant: true }), 5);
  });

  await test.step("an upload, a multicall and a fault", async () => {
    const bits = pattern(300_000);
    const file = await wp.uploadFile(...LOGIN, { name: "a.zip", type: "application/zip", bits });
    assert.ok(same(await (await fetch(file.url)).bytes(), bits));
    const [hello, refusal] = await blog.multicall([{ method: "demo.sayHello" }, {
      method: "wp.getPost",
      params: [1, "admin", "wrong", 1],
    }]);
    assert.deepEqual([hello, refusal.code], ["Hello!", 403]);
  });
});
