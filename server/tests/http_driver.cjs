// Calls every method of TypeDB's HTTP driver: node http_driver.cjs URL PASSWORD
const { deepStrictEqual: same, match } = require("node:assert");
const { TypeDBHttpDriver } = require("typedb-driver-http");

const [url, password] = process.argv.slice(2);
const connect = (password) => new TypeDBHttpDriver({ username: "admin", password, addresses: [url] });

async function ok(promise) {
  const response = await promise;
  same(response.err, undefined);
  return response.ok;
}

async function main() {
  const driver = connect(password);
  same((await connect("wrong").getDatabases()).err.code, "AUT1");
  await ok(driver.health());
  match((await ok(driver.version())).version, /^3\./);
  same(await ok(driver.getUsers()), { users: [await ok(driver.getCurrentUser())] });
  same((await driver.getUser("bob")).status, 404);
  for (const change of ["createUser", "updateUser", "deleteUser"]) {
    match((await driver[change]("bob", "secret")).err.message, /not supported/);
  }

  await ok(driver.createDatabase("café"));
  same(await ok(driver.getDatabases()), { databases: [await ok(driver.getDatabase("café"))] });
  const schema = "define entity city, owns name @key; attribute name, value string;";
  same((await ok(driver.oneShotQuery(schema, true, "café", "schema"))).answerType, "ok");
  same(await ok(driver.getDatabaseSchema("café")), await ok(driver.getDatabaseTypeSchema("café")));

  const { transactionId: id } = await ok(driver.openTransaction("café", "write", { transactionTimeoutMillis: 60000 }));
  await ok(driver.query(id, 'insert $c isa city, has name "Bern";'));
  await ok(driver.rollbackTransaction(id));
  const inserted = await ok(driver.query(id, 'insert $c isa city, has name "Oslo";', { includeInstanceTypes: true }));
  same(inserted.answers[0].data.c.type, { kind: "entityType", label: "city" });
  await ok(driver.commitTransaction(id));
  await ok(driver.closeTransaction(id));

  // On a stale token the driver signs in again.
  driver.token = "stale";
  const fetched = await ok(driver.oneShotQuery("match $c isa city; fetch { $c.* };", false, "café", "read"));
  same(fetched.answers, [{ name: "Oslo" }]);
  await ok(driver.deleteDatabase("café"));
  same((await driver.getDatabase("café")).status, 404);
}

main();
