import { All, Controller, Inject, Post, Req, Res, UseGuards } from '@nestjs/common';
import { AuthService, SessionGuard } from 'nestjs-apple-auth';
import { boot } from '../../support/app.js';
import { newDevice } from './device.js';
import { faultyProxy } from './proxy.js';

@Controller('notes')
@UseGuards(SessionGuard)
class NotesController {
  @All()
  echo(@Req() { user, body, headers }) {
    return { owner: user.id, body, extra: headers['x-extra'] };
  }
}

@Controller('password')
class PasswordController {
  constructor(@Inject(AuthService) private readonly auth) {}

  @Post()
  async logIn(@Req() request, @Res({ passthrough: true }) response) {
    const login = await this.auth.startSession({ userId: '42', method: 'password' });
    return request.query.cookies ? this.auth.setCookies(login, request, response) : login;
  }
}

export const WITH_NOTES = { metadata: { controllers: [NotesController, PasswordController] } };

/** The real server with a guarded route, a proxy before it, and a device with one client. */
export async function stage(simulator, options, setting) {
  const api = await boot(simulator, options, { ...WITH_NOTES, ...setting });
  const proxy = await faultyProxy(api.url);
  const device = newDevice(proxy.url);
  return { api, proxy, device, auth: device.open() };
}

export async function signedIn(simulator, options) {
  const staged = await stage(simulator, options);
  const { user } = await staged.auth.signIn('apple', simulator.apple.signIn());
  return { ...staged, user };
}

/** The error of a call that must fail. */
export const failure = (call) =>
  call.then(
    () => Promise.reject(new Error('The call did not fail.')),
    (error) => error,
  );
