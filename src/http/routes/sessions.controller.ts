import { Delete, Get, Inject, Req } from '@nestjs/common';
import type { z } from 'zod';
import { AuthError } from '../../core/auth-error.js';
import { ANSWERS } from './answers.js';
import { Endpoint } from '../endpoint/endpoint.js';
import { Repeats } from '../endpoint/repeats.js';
import type { SessionRequest } from '../../sessions/access-tokens.js';
import { Sessions } from '../../sessions/sessions.js';

export class SessionsController {
  constructor(
    @Inject(Sessions) private readonly sessions: Sessions,
    @Inject(Repeats) private readonly repeats: Repeats,
  ) {}

  @Get('sessions')
  @Endpoint({ summary: "List the user's sessions", bearer: true, answer: ANSWERS.sessions })
  async list(@Req() { user }: SessionRequest): Promise<z.infer<typeof ANSWERS.sessions>> {
    const sessions = (await this.sessions.list(user.id)).map((session) => ({
      id: session.id,
      current: session.id === user.sessionId,
      provider: session.provider,
      userAgent: session.userAgent,
      createdAt: new Date(session.createdAt).toISOString(),
      lastUsedAt: new Date(session.lastUsedAt).toISOString(),
    }));
    return { sessions };
  }

  @Delete('sessions')
  @Endpoint({
    summary: "End all of the user's sessions",
    bearer: true,
    repeatable: true,
    status: 204,
  })
  async endAll(@Req() request: SessionRequest): Promise<void> {
    await this.repeats.answer(request, (receipt) =>
      this.sessions.end({ userId: request.user.id }, { jobs: receipt({}) }),
    );
  }

  @Delete('sessions/:id')
  @Endpoint({
    summary: "End one of the user's sessions",
    bearer: true,
    repeatable: true,
    pathParameter: 'id',
    status: 204,
    errors: ['not_found'],
  })
  async endOne(@Req() request: SessionRequest): Promise<void> {
    await this.repeats.answer(request, async (receipt) => {
      const { id } = request.params as { id: string };
      const userId = request.user.id;
      if ((await this.sessions.findLive(id))?.userId !== userId) {
        throw new AuthError('not_found', { message: 'The user has no such session.' });
      }
      await this.sessions.end({ userId, id }, { jobs: receipt({}) });
    });
  }
}
