import { join } from 'node:path';

const folder = process.env.E2E_INSTALLS;

export const needsInstalls = { skip: !folder && 'run through `make e2e`, which installs the package first' };

/** Each way of installing, and the command that it gives. */
export const INSTALLS = ['tarball', 'git'].map(
  (source) =>
    [source, [join(folder ?? '', 'node20/bin/node'), join(folder ?? '', source, 'bin/toolsieve')]] as [
      string,
      string[],
    ],
);
