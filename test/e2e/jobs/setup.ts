import { installOperator } from '../support/operator.ts';

/** The tests in this folder share one operator, and so can run side by side. */
export const setup = () => installOperator({ workers: { replaceAfter: '20s' } });
