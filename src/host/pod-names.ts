// The names of Kubernetes pods and containers, from the names of the log files that kubelet keeps.
import { namesIn } from './system-files';

// NAMESPACE_POD_UID, and POD_NAMESPACE_CONTAINER-ID.log. No Kubernetes name has an underscore.
const POD_FOLDER = /^([^_]+)_([^_]+)_([0-9a-f-]{32,36})$/;
const CONTAINER_LINK = /^[^_]+_[^_]+_([^_]+)-([0-9a-f]{64})\.log$/;

type Pod = { readonly namespace: string; readonly pod: string };

/** Memory can outlive its pod, and so a name is kept for as long as it goes on being asked for. */
class Remembered<Value> {
  private known = new Map<string, Value>();
  private asked = new Map<string, Value>();

  replace(present: Iterable<[string, Value]>): void {
    [this.known, this.asked] = [new Map([...this.asked, ...present]), new Map<string, Value>()];
  }

  get(key: string): Value | undefined {
    const value = this.known.get(key);
    if (value !== undefined) this.asked.set(key, value);
    return value;
  }
}

export class PodNames {
  private readonly pods = new Remembered<Pod>();
  private readonly containers = new Remembered<string>();

  constructor(private readonly logs = '/var/log') {}

  /** Call it before each round of questions. */
  refresh(): this {
    const matches = (folder: string, pattern: RegExp): string[][] =>
      namesIn(`${this.logs}/${folder}`)
        .map((name) => pattern.exec(name)?.slice(1))
        .filter((parts) => parts !== undefined);
    this.pods.replace(
      matches('pods', POD_FOLDER).map(([namespace = '', pod = '', uid = '']) => [
        uid,
        { namespace, pod },
      ]),
    );
    this.containers.replace(
      matches('containers', CONTAINER_LINK).map(([name = '', id = '']) => [id, name]),
    );
    return this;
  }

  pod(uid: string): Pod | undefined {
    return this.pods.get(uid);
  }

  container(id: string): string | undefined {
    return this.containers.get(id);
  }
}
