// Runs inside the NestJS 12 app.
import { authStoreContract } from 'nestjs-apple-auth/testing';
import { DataSource } from 'typeorm';
import { afterAll, it } from 'vitest';
import { entities } from '../src/typeorm.entities.js';
import { TypeOrmAuthStore } from '../src/typeorm.store.js';

const schema = `package_check_${process.pid}`;
const source = new DataSource({
  type: 'postgres',
  url: process.env.TEST_POSTGRES_URL,
  schema,
  entities,
});
await source.initialize();
await source.query(`CREATE SCHEMA ${schema}`);
await source.synchronize();

afterAll(async () => {
  await source.query(`DROP SCHEMA ${schema} CASCADE`);
  await source.destroy();
});

authStoreContract(it, () => new TypeOrmAuthStore(source));
