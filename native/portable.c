/* Two lanes, which every 64-bit processor has: SSE2 on x86-64, NEON on ARM. */
#define LANES 2
#define BLOCK_FUNCTION vc_block_portable
#define GROUP_FUNCTION vc_group_portable
#include "pass.h"
#include "tilt_sums.h"
