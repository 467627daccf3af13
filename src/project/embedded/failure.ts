import { PoiError } from '../../base/errors.js';

export const useAnotherServer = 'Set DATABASE_URL to use another PostgreSQL server.';

/** The message's next step suits a development database. A caller with another purpose uses `reason` alone. */
export class EmbeddedFailure extends PoiError {
  readonly reason: string;

  constructor(reason: string, nextStep: string, options?: ErrorOptions) {
    super('embedded_failed', `${reason}\n${nextStep}`, options);
    this.reason = reason;
  }
}

/** This machine can't run the server at all. */
export class EmbeddedUnavailable extends PoiError {
  readonly reason: string;

  constructor(reason: string) {
    super('embedded_unavailable', `No database is configured, and ${reason}.\n${useAnotherServer}`);
    this.reason = `${reason}.`;
  }
}
