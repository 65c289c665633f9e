// A host that signs in once and closes. It has no process.exit, so a leaked handle keeps it alive.
import { setTimeout as sleep } from 'node:timers/promises';
import { NestFactory } from '@nestjs/core';
import { AppleAuthModule } from 'nestjs-apple-auth';

const app = await NestFactory.create(AppleAuthModule.forRoot(), { logger: false });
await app.listen(0, '127.0.0.1');
const headers = { 'content-type': 'application/json', connection: 'close' };
const answer = await fetch(`${await app.getUrl()}/auth/apple/login`, {
  method: 'POST',
  headers,
  body: process.argv[2],
});
await answer.arrayBuffer();
await app.close();
await sleep(500);
await new Promise((resolve) => setImmediate(resolve));
const open = process.getActiveResourcesInfo().filter((name) => /TCP|Timeout/.test(name));
console.log(`login ${answer.status}\nstill open: ${open.join() || 'nothing'}`);
