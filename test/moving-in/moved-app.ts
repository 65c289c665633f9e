// The same app, after following docs/moving-in.md.
import { AppleAuthModule } from 'nestjs-apple-auth';
import { AuthController } from '../../docs/examples/moving-in/auth.controller.js';
import { Bans } from '../../docs/examples/moving-in/bans.js';
import { Hooks } from '../../docs/examples/moving-in/hooks.js';
import { JwtAuthGuard } from '../../docs/examples/moving-in/jwt-auth.guard.js';
import { notesController } from './old-app.js';

/** With `hooks`, it also publishes the module's routes. */
export const movedApp = (hooks, options) => ({
  imports: [
    hooks
      ? AppleAuthModule.forRoot({ hooks, routes: { prefix: 'v2/auth' }, ...options })
      : AppleAuthModule.forRoot({ hooks: Hooks, linking: 'never', routes: { only: [] } }),
  ],
  controllers: [AuthController, notesController(JwtAuthGuard)],
  providers: [Bans],
});
