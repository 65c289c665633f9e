import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { openSqlStore, withDatabase } from '../../src/storage/sql/open-sql-store.js';
import { afterTest } from '../support/cleanup.js';
import { DATABASES, describeOn, newDatabase, scratchFolder } from '../support/databases.js';
import { logs } from '../support/logs.js';

const REMEDIES = { postgres: '?schema=apple_auth', mysql: 'a database of', sqlite: 'a file of' };

/** A schema that no other test shares. */
async function emptySchema(kind) {
  const db = newDatabase(kind);
  const name = `t${randomBytes(5).toString('hex')}`;
  let { settings } = db;
  if (kind !== 'sqlite') {
    await db.sql(`CREATE SCHEMA ${name}`);
    afterTest(() => db.sql(`DROP SCHEMA ${name} ${kind === 'postgres' ? 'CASCADE' : ''}`));
    const place = kind === 'postgres' ? { search: `schema=${name}` } : { pathname: name };
    settings = { ...settings, url: Object.assign(new URL(settings.url), place).href };
  }
  return {
    addTable: (table) =>
      withDatabase(settings, (database) =>
        database.execute({ sql: `CREATE TABLE ${database.nameOf(table)} (id INTEGER)` }),
      ),
    async warningsAtBoot() {
      logs.length = 0;
      await (await openSqlStore(settings)).close();
      return logs.filter((line) => line.includes('Prisma'));
    },
  };
}

/** Makes a new folder the app's, with this manifest or none. */
function runFrom(manifest) {
  const [folder, before] = [scratchFolder(), process.cwd()];
  if (manifest) writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  process.chdir(folder);
  afterTest(() => process.chdir(before));
}

for (const kind of DATABASES) {
  describeOn(kind)(`the warning about Prisma on ${kind}`, () => {
    const warned = [expect.stringContaining(REMEDIES[kind])];

    it('comes beside its migrations table, and only in that schema', async () => {
      const [shared, apart] = [await emptySchema(kind), await emptySchema(kind)];
      await shared.addTable('_prisma_migrations');
      expect(await shared.warningsAtBoot()).toEqual(warned);
      expect(await apart.warningsAtBoot()).toEqual([]);
    });

    it('comes for db push, when an app with Prisma has tables beside ours', async () => {
      const schema = await emptySchema(kind);
      runFrom({ dependencies: { '@prisma/client': '6' } });
      expect(await schema.warningsAtBoot()).toEqual([]);
      await schema.addTable('posts');
      expect(await schema.warningsAtBoot()).toEqual(warned);
      for (const manifest of [{ dependencies: { typeorm: '1' } }, undefined]) {
        runFrom(manifest);
        expect(await schema.warningsAtBoot()).toEqual([]);
      }
    });
  });
}
