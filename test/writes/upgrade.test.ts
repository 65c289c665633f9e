import { MIGRATIONS } from '../../src/storage/sql/schema/migrations.js';
import { migrate } from '../../src/storage/sql/schema/migrator.js';
import { eventually } from '../support/clock.js';
import { describeOn, newDatabase } from '../support/databases.js';
import { holding } from './support.js';

describeOn('postgres')('an upgrade on postgres', () => {
  it('does not deadlock with a login of the second release', async () => {
    const db = newDatabase('postgres');
    const run = () => db.using((database) => migrate(database, db.options.tablePrefix));
    const later = MIGRATIONS.splice(2);
    await run().finally(() => MIGRATIONS.push(...later));

    const login = await holding('postgres', db, 'UPDATE @users SET version = version + 1');
    const upgrade = run().catch((error) => error);
    const waiting = "SELECT 1 FROM pg_locks WHERE relation = '@users'::regclass AND NOT granted";
    await eventually(async () => expect(await db.sql(waiting)).toHaveLength(1));
    await login.query('UPDATE @identities SET last_login_at = 1; DELETE FROM @sessions; COMMIT');
    expect(await upgrade).toBe(later.length);
  });
});
