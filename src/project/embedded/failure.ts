import { PoiError } from '../../base/errors.js';

export const useAnotherServer = 'Set DATABASE_URL to use another PostgreSQL server.';

/** The next step is one for a development database, so a caller with another purpose takes `reason`. */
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
