const { spawn } = require('node:child_process');
const { once } = require('node:events');
const path = require('node:path');
const readline = require('node:readline');

const WORKLOAD = path.join(__dirname, '..', '..', 'build', 'test', 'workload');

/** A process that allocates on command. workload.c lists the commands. */
class Workload {
  static async start(name) {
    const workload = new Workload();
    await workload.run(`name ${name}`);
    return workload;
  }

  constructor() {
    this.child = spawn(WORKLOAD, { stdio: ['pipe', 'pipe', 'inherit'] });
    this.pid = this.child.pid;
    this.closed = once(this.child, 'close');
    this.answers = readline.createInterface(this.child.stdout)[Symbol.asyncIterator]();
  }

  async run(...commands) {
    for (const command of commands) {
      this.child.stdin.write(`${command}\n`);
      if ((await this.answers.next()).done) throw new Error(`the workload died in "${command}"`);
    }
  }

  async stop() {
    this.child.kill();
    await this.closed;
  }
}

module.exports = { WORKLOAD, Workload };
