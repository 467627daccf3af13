import { afterAll } from 'vitest';
import { cleanUp } from './project.js';

afterAll(cleanUp);
