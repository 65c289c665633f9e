import { Inject, Injectable } from '@nestjs/common';
import { AuthService } from 'nestjs-apple-auth';
import { EntityManager } from 'typeorm';
import { User } from './entities.js';

@Injectable()
export class Bans {
  @Inject(AuthService) private readonly auth!: AuthService;
  @Inject(EntityManager) private readonly db!: EntityManager;

  async close(id: number) {
    await this.auth.suspendUser(id);
    await this.db.softDelete(User, { id });
  }

  async reopen(id: number) {
    await this.db.restore(User, { id });
    await this.auth.resumeUser(id);
  }
}
