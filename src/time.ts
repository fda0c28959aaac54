// Both ends are finite, so that they survive JSON, and so large that adding any duration leaves them unchanged.

/** The watermark before any row. */
export const NO_TIME = -1e300;
/** The watermark once the input has ended. */
export const END_OF_TIME = 1e300;
