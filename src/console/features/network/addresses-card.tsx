import { useLive } from '../../lib/live.ts';
import { routeTo } from '../../lib/router.ts';
import { Card, List, Row } from '../../ui/content.tsx';
import { listLinks } from './interfaces.ts';

export function AddressesCard() {
  const { data, error } = useLive(listLinks, { on: ['network'] });
  const links = data?.filter(({ addresses }) => addresses.length > 0);
  return (
    <Card title="Addresses">
      <List items={links} error={error} empty="The board has no address.">
        {({ name, addresses }) => (
          <Row key={name} title={name} detail={addresses.join(', ')} open={routeTo('network')} />
        )}
      </List>
    </Card>
  );
}
