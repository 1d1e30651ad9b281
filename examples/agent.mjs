// Kernel profiles from an agent of your own: node agent.mjs PORT [PYROSCOPE_URL]
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createHandler, PageTracer, startPusher } from 'trace-pages';

const [port = '9479', url] = process.argv.slice(2);
const tracer = await PageTracer.start({ labels: ['cgroup'] });
const pusher =
  url && startPusher(tracer, { url, onError: (error) => console.error(error.message) });

const kernelProfiles = createHandler(tracer);
const server = createServer((request, response) => {
  if (request.url === '/hello') response.end('a route of your own\n');
  else kernelProfiles(request, response);
});
await once(server.listen(Number(port), '127.0.0.1'), 'listening');
console.error(`Serving on http://127.0.0.1:${server.address().port}/`);

await Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')]);
server.close().closeAllConnections();
await pusher?.stop();
await tracer.stop();
