/* Four lanes with fused multiply-add. Only this file's code is built for AVX2, and it is called
 * only after the processor has said that it can run it. */
#include "blocks.h"

#ifdef VC_HAS_AVX2
#include <immintrin.h>
#include <math.h>

#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma"))), apply_to = function)
#else
#pragma GCC target("avx2,fma")
#endif

#define LANES 4
#define NATIVE_MAX _mm256_max_pd
#define BLOCK_FUNCTION vc_block_avx2
#define GROUP_FUNCTION vc_group_avx2
#include "pass.h"
#include "tilt_sums.h"

#ifdef __clang__
#pragma clang attribute pop
#endif
#endif
