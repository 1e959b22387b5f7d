// Preloaded into the program. Starting a process, or any use of the network, ends it with code 99.
import { ChildProcess } from 'node:child_process';
import dgram from 'node:dgram';
import { createRequire, syncBuiltinESMExports } from 'node:module';
import net from 'node:net';

const require = createRequire(import.meta.url);
const trip = () => process.exit(99);

ChildProcess.prototype.spawn = trip;
net.Socket.prototype.connect = trip;
net.Server.prototype.listen = trip;
dgram.Socket.prototype.bind = trip;
Object.assign(require('node:child_process'), { spawnSync: trip, execSync: trip, execFileSync: trip });
Object.assign(require('node:dns'), { lookup: trip });
syncBuiltinESMExports();
