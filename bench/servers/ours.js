import { Controller, Get, Module, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { AppleAuthModule, SessionGuard } from '../../dist/index.js';
import { listen, settings } from './listen.js';

class Routes {
  open() {
    return { ok: true };
  }
  guarded() {
    return { ok: true };
  }
}
const decorate = (name, ...decorators) =>
  Reflect.decorate(
    decorators,
    Routes.prototype,
    name,
    Object.getOwnPropertyDescriptor(Routes.prototype, name),
  );
decorate('open', Get('open'));
decorate('guarded', Get('guarded'), UseGuards(SessionGuard));
Controller()(Routes);

// A hook cannot come as JSON.
const { hasHook, ...options } = settings;
if (hasHook) options.hooks = { onEvent: () => undefined };

class Host {}
Module({ imports: [AppleAuthModule.forRoot(options)], controllers: [Routes] })(Host);
await listen(await NestFactory.create(Host, { logger: ['error'] }));
