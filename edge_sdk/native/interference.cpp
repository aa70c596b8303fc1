#include "interference.hpp"

#include <algorithm>
#include <cmath>

namespace edge {
namespace {

// Powers, in µV².
constexpr float kMainsPower = 500 * 500, kMainsShare = 0.6f, kHumShare = 0.2f;
// Muscle in a convulsion is as loud as the noise limit, but less white: its strides have half as
// much power again as its steps, or more, where those of white noise have the same.
constexpr float kNoisePower = 400 * 400, kWhiteness = 0.7f, kWhiteStrides = 1.25f;
constexpr float kSilentPower = 1e-6f, kQuietPower = 1.25f * 1.25f, kHumPower = 20 * 20;
constexpr float kShortedPower = 0.5f * 0.5f;  // even the flat trace after a convulsion has more
constexpr float kLivelyMicrovolts = 5, kQuietShareOfRange = 1.0f / 40;
constexpr int kQuietBlocks = 3, kCleanBlocks = 3;
// A convulsion swings as far as any movement, and may reach the rails. But it starts with seconds
// of loud muscle, which is fast, and its large slow swings are over within two minutes.
constexpr double kSlowHz = 14;
constexpr float kMovementPower = 300 * 300, kMusclePower = 30 * 30;
constexpr float kMuscleShare = 0.25f;  // of the steps' power; the corners of a clipped swing have less
constexpr int kTonicBlocks = 5, kConvulsionBlocks = 120, kStillBlocks = 10;

}  // namespace

Interference::Interference(Arena &arena, int channels, double sample_rate)
    : stride_(padded(channels)),
      channels_(arena.take<Channel>(channels)),
      sums_(arena.take<float>(static_cast<size_t>(kSumRows) * stride_)) {
    slow_whiteness_ = static_cast<float>(1 - std::cos(2 * kPi * std::min(0.125, kSlowHz / sample_rate)));
    for (int i = 0; i < 2; ++i) {
        const double hz = i ? 60 : 50;
        tunings_[i] = static_cast<float>(2 * std::cos(2 * kPi * hz / sample_rate));
        audible_[i] = sample_rate > 2.05 * hz;  // its alias could be a seizure's rhythm
    }
}

void Interference::take(const float *rows, int count) {
    // Measuring from the first sample keeps an electrode's offset out of the sums.
    if (!taken_) std::copy_n(rows, stride_, &sums_[kOrigin * stride_]);
    kernels().track_power(rows, count, stride_, tunings_, sums_.data());
    taken_ += count;
}

float Interference::mains_power(int channel) const {
    float strongest = 0;
    for (int i = 0; i < 2; ++i) {
        const float a = sum(kTones + 2 * i, channel), b = sum(kTones + 2 * i + 1, channel);
        if (audible_[i]) strongest = std::max(strongest, a * a + b * b - tunings_[i] * a * b);
    }
    return 2 * strongest / static_cast<float>(taken_) / static_cast<float>(taken_);
}

// Short pauses do not start the count again, and a longer one does.
bool Interference::keeps_moving(Channel &channel, bool moving) {
    channel.still_blocks = moving ? 0 : std::min(channel.still_blocks + 1, kStillBlocks);
    if (channel.still_blocks == kStillBlocks) channel.moving_blocks = 0;
    if (moving) channel.moving_blocks = std::min(channel.moving_blocks + 1, kConvulsionBlocks);
    return moving && channel.moving_blocks == kConvulsionBlocks;
}

bool Interference::may_be_convulsing(Channel &channel, bool muscle) {
    channel.muscle_blocks = muscle ? std::min(channel.muscle_blocks + 1, kTonicBlocks) : 0;
    const bool tonic = channel.muscle_blocks == kTonicBlocks;
    channel.convulsion_blocks_left = tonic ? kConvulsionBlocks : std::max(0, channel.convulsion_blocks_left - 1);
    return channel.convulsion_blocks_left > 0;
}

void Interference::judge(int c, float widest_range, bool clipped) {
    Channel &channel = channels_[c];
    const float count = static_cast<float>(taken_), mean = sum(kTotal, c) / count;
    const float power = std::max(0.0f, sum(kSquares, c) / count - mean * mean);
    const float white = sum(kSteps, c) / (2 * count);  // equals `power` for white noise
    const float mains = mains_power(c);
    const bool mostly_mains = mains > kMainsShare * power;

    const bool like_muscle = sum(kStrides, c) > kWhiteStrides * sum(kSteps, c) && mains < kHumShare * power;
    const bool white_noise = white > kWhiteness * power && !like_muscle;
    const bool slow = white < slow_whiteness_ * power;
    const bool long_movement = keeps_moving(channel, slow && power > kMovementPower);
    // The power of the change from step to step, to which slow waves add nearly nothing.
    const float muscle = (4 * sum(kSteps, c) - sum(kStrides, c)) / (6 * count);
    const bool has_muscle = muscle - mains > kMusclePower && muscle > kMuscleShare * white;
    const bool convulsing = may_be_convulsing(channel, has_muscle) || has_muscle;

    const bool beside_lively = power < kQuietPower && widest_range > kLivelyMicrovolts &&
                               std::sqrt(power) < kQuietShareOfRange * widest_range;
    const bool quiet = beside_lively || power < kShortedPower;
    channel.quiet_blocks = quiet ? std::min(channel.quiet_blocks + 1, kQuietBlocks) : 0;

    int loud_fault = EDGE_GOOD;
    if (mostly_mains && (mains > kMainsPower || (mains > kHumPower && power - mains < kQuietPower))) {
        loud_fault = EDGE_MAINS;
    } else if (!mostly_mains && white > kNoisePower && white_noise) {
        loud_fault = EDGE_NOISY;
    } else if (clipped && slow && !convulsing) {
        loud_fault = EDGE_RAILED;
    } else if (long_movement) {
        loud_fault = EDGE_MOVEMENT;
    }

    if (loud_fault != EDGE_GOOD) {
        channel.verdict = loud_fault;
        channel.clean_blocks = 0;
    } else if (!swamped(c) || ++channel.clean_blocks >= kCleanBlocks) {
        const bool bridged = channel.quiet_blocks == kQuietBlocks || (quiet && power < kSilentPower);
        channel.verdict = bridged ? EDGE_BRIDGED : EDGE_GOOD;
    }
}

void Interference::start_block() {
    std::fill(sums_.begin(), sums_.end(), 0.0f);
    taken_ = 0;
}

}  // namespace edge
