// An app in the usual style, before it has heard of this module.
import { randomBytes } from 'node:crypto';
import {
  Body,
  Controller,
  Get,
  Inject,
  Injectable,
  Post,
  Req,
  UnauthorizedException,
  UseGuards,
} from '@nestjs/common';
import { decodeProtectedHeader, importJWK, jwtVerify } from 'jose';
import jwt from 'jsonwebtoken';
import { EntityManager, MoreThan } from 'typeorm';
import { Note, OldToken, User } from '../../docs/examples/moving-in/entities.js';
import { checkPassword, sha256, verifyJwt } from '../../docs/examples/moving-in/secrets.js';

const MONTH = 30 * 86_400_000;

@Injectable()
export class JwtAuthGuard {
  canActivate(context) {
    const request = context.switchToHttp().getRequest();
    request.user = verifyJwt(request.headers.authorization?.slice(7));
    return true;
  }
}

class RolesGuard {
  canActivate = (context) => context.switchToHttp().getRequest().user.role === 'admin';
}

/** The app's own routes, which the move leaves as they are. */
export function notesController(guard) {
  @Controller()
  @UseGuards(guard)
  class NotesController {
    @Inject(EntityManager) db!: EntityManager;

    @Get('notes')
    async list(@Req() { user }) {
      const notes = await this.db.findBy(Note, { owner: { id: user.id } });
      return { id: user.id, role: user.role, notes: notes.map(({ text }) => text) };
    }

    @Get('admin')
    @UseGuards(new RolesGuard())
    admin() {
      return 'welcome';
    }
  }
  return NotesController;
}

export function oldApp(simulator) {
  @Controller('auth')
  class AuthController {
    @Inject(EntityManager) private readonly db!: EntityManager;

    @Post('login')
    async login(@Body('email') email: string, @Body('password') password: string) {
      const user = await checkPassword(this.db, email, password);
      return this.issue(user);
    }

    @Post('social')
    async social(@Body() { provider, id_token: token }) {
      const { kid } = decodeProtectedHeader(token);
      const key = simulator[provider].keys.document.keys.find((key) => key.kid === kid);
      const { sub: subject, email } = (await jwtVerify(token, await importJWK(key))).payload;
      const where = [
        { provider, subject },
        ...(provider === 'apple' ? [{ appleId: subject }] : []),
      ];
      const user = await this.db.findOne(User, { where, withDeleted: true });
      if (user?.deletedAt) throw new UnauthorizedException();
      return this.issue(user ?? (await this.db.save(User, { provider, subject, email })));
    }

    @Post('refresh')
    async refresh(@Body('refresh_token') token: string) {
      const where = { hash: sha256(token), expiresAt: MoreThan(new Date()) };
      const old = await this.db.findOne(OldToken, { where, relations: { user: true } });
      if (!old?.user) throw new UnauthorizedException();
      await this.db.delete(OldToken, where);
      return this.issue(old.user);
    }

    @Post('logout')
    @UseGuards(JwtAuthGuard)
    async logout(@Req() { user }: { user: { id: number } }) {
      await this.db.delete(OldToken, { user: { id: user.id } });
    }

    async issue({ id, role }) {
      const token = randomBytes(32).toString('hex');
      const times = { createdAt: new Date(), expiresAt: new Date(Date.now() + MONTH) };
      await this.db.insert(OldToken, { hash: sha256(token), user: { id }, ...times });
      const accessToken = jwt.sign({ id, role }, process.env.JWT_SECRET, { expiresIn: '15m' });
      return { access_token: accessToken, refresh_token: token };
    }
  }
  return { controllers: [AuthController, notesController(JwtAuthGuard)] };
}
