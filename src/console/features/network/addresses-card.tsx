import { useLive } from '../../lib/live.ts';
import { routeTo } from '../../lib/router.ts';
import { Card, List, Loaded, Row } from '../../ui/content.tsx';

export function AddressesCard() {
  const live = useLive((board) => board.listInterfaces(), { on: ['network'] });
  return (
    <Card title="Addresses">
      <Loaded live={live}>
        {({ items }) => (
          <List
            items={items.filter(
              ({ type, addresses }) => type !== 'loopback' && addresses.length > 0,
            )}
            empty="The board has no address."
          >
            {({ name, addresses }) => (
              <Row
                key={name}
                title={name}
                detail={addresses.join(', ')}
                open={routeTo('network')}
              />
            )}
          </List>
        )}
      </Loaded>
    </Card>
  );
}
