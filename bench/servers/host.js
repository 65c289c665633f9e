import { Controller, Get, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { listen } from './listen.js';

export const decorate = ({ prototype }, name, ...decorators) =>
  Reflect.decorate(decorators, prototype, name, Object.getOwnPropertyDescriptor(prototype, name));

class Open {
  open() {
    return { ok: true };
  }
}
decorate(Open, 'open', Get('open'));
Controller()(Open);

/** The app that every side runs in. */
export async function host({ controllers = [], ...metadata } = {}) {
  class Host {}
  Module({ ...metadata, controllers: [Open, ...controllers] })(Host);
  await listen(await NestFactory.create(Host, { logger: ['error'] }));
}
