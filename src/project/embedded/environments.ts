/** The environments that the embedded server has a database for. */
export const embeddedEnvironments: readonly string[] = ['development', 'test'];
