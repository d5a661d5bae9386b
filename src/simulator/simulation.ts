import { type RunningAgent, startAgent } from '../agent/agent.ts';
import type { Logger } from '../agent/core/log.ts';
import { HELPER_SOCKET } from '../agent/core/privileged.ts';
import { Helper } from '../agent/helper/helper.ts';
import type { Settings } from '../agent/settings/schema.ts';
import { SimulatedBoard, type Variants } from './board.ts';

/** The production agent and root helper, on a simulated board. */
export class Simulation {
  readonly board: SimulatedBoard;
  private agent: RunningAgent | undefined;
  private helper: Helper | undefined;

  constructor(
    public settings: Settings,
    private readonly log: Logger,
    variants?: Variants,
  ) {
    this.board = new SimulatedBoard(variants);
  }

  async boot(): Promise<RunningAgent> {
    await this.board.powerOn();
    await this.restartHelper();
    return this.startAgent();
  }

  async restartHelper(): Promise<void> {
    const { board } = this;
    this.helper?.stop();
    const log = this.log.child({ from: 'helper' });
    this.helper = new Helper(board.platform, () => Promise.resolve(this.settings), log);
    await this.helper.start({ path: board.disk.path(HELPER_SOCKET) });
  }

  async startAgent(): Promise<RunningAgent> {
    this.board.disk.remove('/run/board-agent-grants');
    const agent = await startAgent(this.settings, this.board.platform, this.log);
    // A port that was picked freely stays the same after a reboot.
    this.settings.http.listen.port ||= Number(new URL(agent.url).port);
    const { listen } = this.settings.https;
    if (listen && agent.httpsUrl) listen.port ||= Number(new URL(agent.httpsUrl).port);
    return (this.agent = agent);
  }

  async stopAgent(): Promise<void> {
    const { agent } = this;
    this.agent = undefined;
    await agent?.stop();
  }

  async shutDown(): Promise<void> {
    await this.stopAgent();
    this.helper?.stop();
    this.helper = undefined;
    await this.board.powerOff();
  }

  async dispose(): Promise<void> {
    await this.shutDown();
    await this.board.dispose();
  }
}
