import type { RequestContext } from '../../core/route.ts';
import type { Feature, FeatureContext } from '../../registry/feature.ts';
import { checkJournal } from './checks.ts';
import { toLine } from './entries.ts';
import { Journal } from './journal.ts';
import { journalRoutes } from './routes.ts';
import type { PageQuery } from './schemas.ts';

type Excerpt = Partial<PageQuery> & { limit: number };

export function createFeature({ platform }: FeatureContext): Feature {
  const journal = new Journal(platform);
  const excerpt =
    (query: Excerpt) =>
    async ({ replied }: RequestContext) => {
      const { items, nextCursor } = await journal.page(
        { direction: 'backward', ...query },
        replied,
      );
      const cut = nextCursor === null ? '' : '-- Earlier entries are left out. --\n';
      return cut + items.reverse().map(toLine).join('');
    };
  const unit = ['board-agent.service', 'board-agent-helper.service', 'board-agent-undo.service'];
  return {
    routes: journalRoutes(journal),
    checks: { journal: checkJournal },
    supportFiles: {
      'logs/this-boot.log': excerpt({ boot: 0, limit: 3000 }),
      'logs/previous-boot.log': excerpt({ boot: -1, limit: 500 }),
      'logs/warnings.log': excerpt({ priority: 4, limit: 500 }),
      'logs/kernel.log': excerpt({ boot: 0, identifier: 'kernel', limit: 1000 }),
      'logs/board-agent.log': excerpt({ unit, limit: 500 }),
    },
  };
}
