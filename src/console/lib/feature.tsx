import { createContext, type FunctionComponent, h } from 'preact';
import { useContext } from 'preact/hooks';
import type { Client, Topic } from '../../client/index.ts';
import type { IconSource } from '../ui/icon.tsx';
import type { Role } from './context.ts';

export interface Page {
  /** In the address, after `#/`. */
  name: string;
  title: string;
  /** The least role that can see anything on it. */
  role?: Role;
  View: FunctionComponent<{ query: URLSearchParams }>;
}

export interface MenuPage extends Page {
  /** Lowest first. */
  order: number;
  icon: IconSource;
}

export interface HealthIssue {
  tone: 'warning' | 'bad';
  title: string;
  detail?: string | null;
  /** The page that deals with it. */
  open?: string;
}

/** A feature's part of the overview's Health card. */
export interface HealthCheck {
  /** Lowest first, among issues of one tone. */
  order: number;
  /** As in "The clock could not be checked". */
  subject: string;
  /** Whether the card names the subject when nothing is wrong. */
  isListed?: boolean;
  /** The least role that can run it. */
  role?: Role;
  run: (board: Client) => Promise<HealthIssue[]>;
  on?: Topic[];
  everyMs?: number;
}

/** Where features add to the shell and to each other's pages, with the props that they get. */
interface SlotProps {
  /** At the top of every page. */
  banner: { page: string };
  /** A dialog that may open on any page. */
  dialog: object;
  overviewCard: object;
  supportCard: object;
  /** Among the buttons of a unit's dialog. */
  unitAction: { unit: string };
  /** In the question before a reboot or poweroff. */
  shutdownNotice: object;
}

/** All that the console knows of one of the agent's features. */
export interface Feature {
  page?: MenuPage;
  /** Reached by links only. The menu marks `page` for it. */
  subpage?: Page;
  slots?: { [Name in keyof SlotProps]?: FunctionComponent<SlotProps[Name]> };
  /** Holds state that outlasts a page. */
  Provider?: FunctionComponent;
  health?: HealthCheck;
  /** Its name in the list of what an operator may change. */
  operatorScope?: string;
  /** The events after which the board's capabilities may differ. */
  capabilityEvents?: Topic[];
  /** The events that come with a new audit record. */
  auditedEvents?: Topic[];
}

/** The list reaches pages this way, since it imports them. */
export const FeaturesContext = createContext<Feature[]>([]);

export function useFeatures(): Feature[] {
  return useContext(FeaturesContext);
}

/** What every feature has for the slot. */
export function Slot<Name extends keyof SlotProps>({
  name,
  props,
}: {
  name: Name;
  props: SlotProps[Name];
}) {
  return <>{useFeatures().map(({ slots }) => slots?.[name] && h(slots[name], props))}</>;
}
