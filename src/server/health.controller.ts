import { Controller, Get, Inject, Res } from '@nestjs/common';
import { AuthService } from '../service/auth.service.js';
import type { HttpResponse } from '../core/exchange.js';

@Controller()
export class HealthController {
  constructor(@Inject(AuthService) private readonly auth: AuthService) {}

  @Get('health')
  async health(@Res() response: HttpResponse): Promise<void> {
    const status = await this.auth.status();
    response
      .status(status.status === 'up' ? 200 : 503)
      .header('Cache-Control', 'no-store')
      .send(status);
  }
}
