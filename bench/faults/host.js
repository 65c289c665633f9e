// A host with a hook that fails one time in ten, and otherwise prints its event. `/cron` runs the jobs.
import { NestFactory } from '@nestjs/core';
import { AppleAuthModule, AuthService } from '../../dist/index.js';
import { seeded } from '../support/figures.js';

const random = seeded(Number(process.env.SEED));

async function onEvent(event) {
  if (event.type === 'login' || event.type === 'sessionStarted') return;
  if (random(10) === 0) throw new Error('The hook failed.');
  await new Promise((resolve) => process.stdout.write(`${JSON.stringify(event)}\n`, resolve));
}

const module = AppleAuthModule.forRoot({ guests: true, durableEvents: true, hooks: { onEvent } });
const app = await NestFactory.create(module, { logger: false });
app.use('/cron', (_request, response, next) => {
  app
    .get(AuthService)
    .runJobs()
    .then((result) => response.json(result), next);
});
await app.listen(0, '127.0.0.1');
console.log(`Listening on ${await app.getUrl()}`);
