// With an adapter, Prisma's commands run on WebAssembly, and download no engine.
import { PrismaPg } from '@prisma/adapter-pg';
import pg from 'pg';

const [CHAR, NAME, TEXT] = [18, 19, 25];

// The adapter cannot read these two types, which the catalog uses.
const { addFields } = pg.Result.prototype;
pg.Result.prototype.addFields = function (fields) {
  for (const field of fields) if ([CHAR, NAME].includes(field.dataTypeID)) field.dataTypeID = TEXT;
  addFields.call(this, fields);
};

const pool = { connectionString: process.env.DATABASE_URL, allowExitOnIdle: true };
export default { experimental: { adapter: true }, adapter: async () => new PrismaPg(pool) };
