// Catalogs and tool lists that other projects publish. They are not ours to ship, so tests skip without them.
import { existsSync } from 'node:fs';
import { join } from 'node:path';

const folder = process.env.TOOLSIEVE_TEST_DATA ?? join(import.meta.dirname, '../../../shared/data');

export const dataFile = (name) => join(folder, name);

export const needsData = { skip: !existsSync(folder) && 'no published data here; set TOOLSIEVE_TEST_DATA' };
