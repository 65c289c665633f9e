// A host whose options are its argument. Its hook prints each event, and hangs for the types in `hangs`.
import { NestFactory } from '@nestjs/core';
import { AppleAuthModule } from 'nestjs-apple-auth';

const { hangs = [], ...options } = JSON.parse(process.argv[2]);
const onEvent = ({ type }) => {
  console.log(`told ${type}`);
  return hangs.includes(type) ? new Promise(() => undefined) : undefined;
};
const module = AppleAuthModule.forRoot({ ...options, hooks: { onEvent } });
const app = await NestFactory.create(module, { logger: ['error'], forceCloseConnections: true });
await app.listen(0, '127.0.0.1');
process.once('SIGTERM', () => app.close().then(() => console.log('closed')));
console.log(`Listening on ${await app.getUrl()}`);
