import { Controller, Get, UseGuards } from '@nestjs/common';
import { decorate, host } from './host.js';
import { settings } from './listen.js';

// `build` is the folder of another release's build, to compare with.
const { build = new URL('../../dist', import.meta.url).href, hasHook, ...options } = settings;
// A hook cannot come as JSON.
if (hasHook) options.hooks = { onEvent: () => undefined };
const { AppleAuthModule, SessionGuard } = await import(`${build}/index.js`);

class Guarded {
  guarded() {
    return { ok: true };
  }
}
decorate(Guarded, 'guarded', Get('guarded'), UseGuards(SessionGuard));
Controller()(Guarded);

await host({
  imports: [AppleAuthModule.forRoot(options)],
  controllers: options.verifyOnly ? [] : [Guarded],
});
