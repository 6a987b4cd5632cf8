// SPDX-License-Identifier: MIT OR GPL-2.0
/*
 * Network cards on one switch, for the guest kernel. Each has a PTP clock with its own offset and
 * drift, and a pin. Under /sys/module/cards/parameters:
 *
 *   manner  one number for each card, from `enum manner`
 *   level   what is written here, 0 or 1, is put on all pins
 */
#include <linux/etherdevice.h>
#include <linux/ethtool.h>
#include <linux/delay.h>
#include <linux/module.h>
#include <linux/net_tstamp.h>
#include <linux/ptp_classify.h>
#include <linux/ptp_clock_kernel.h>
#include <linux/random.h>
#include <net/busy_poll.h>

#define CARDS 6

enum manner {
	/* As macb on a Pi 5. It stamps everything. Its software stamp can follow the departure. */
	EVERYTHING,
	/* As an i210. One transmit stamp at a time, and a pin that stamps both edges. */
	ONE_AT_A_TIME,
	/* As a compute module's PHY. PTP event frames only, slow reads, and a pin that is polled. */
	PTP_ONLY,
	/* It accepts every request, and stamps nothing. */
	LIAR,
};

static int manner[CARDS];
module_param_array(manner, int, NULL, 0644);

struct card {
	struct net_device *dev;
	/* It is never polled. Its id tells a program which card has stamped a packet. */
	struct napi_struct napi;
	struct ptp_clock_info info;
	struct ptp_pin_desc pin;
	struct ptp_clock *clock;
	struct hwtstamp_config config;
	int index;
	/* The clock read `base` when the raw clock read `since`. */
	s64 base, since, drift_ppb, steering_ppb;
	bool stamp_pending;
	unsigned int edges;
	/* A polled pin's edge, which a read of the clock destroys. */
	s64 captured;
	struct delayed_work poll;
};

static struct card *cards[CARDS];
static DEFINE_SPINLOCK(clocks);

static s64 clock_at(struct card *card, s64 raw)
{
	s64 elapsed;

	guard(spinlock_irqsave)(&clocks);
	elapsed = raw - card->since;
	return card->base + elapsed +
	       div_s64(elapsed * (card->drift_ppb + card->steering_ppb), NSEC_PER_SEC);
}

static void change_clock(struct card *card, s64 step, s64 steering_ppb)
{
	s64 raw = ktime_get_raw_ns(), time = clock_at(card, raw);

	guard(spinlock_irqsave)(&clocks);
	card->base = time + step;
	card->since = raw;
	card->steering_ppb = steering_ppb;
}

static u32 between(u32 least, u32 most)
{
	return get_random_u32_inclusive(least, most);
}

/* ndelay() counts in a frequency that the guest was only told. */
static void linger(u32 nanos)
{
	for (u64 end = ktime_get_raw_ns() + nanos; ktime_get_raw_ns() < end;)
		cpu_relax();
}

#define card_of(clock) container_of(clock, struct card, info)

static int read_clock(struct ptp_clock_info *info, struct timespec64 *time,
		      struct ptp_system_timestamp *system)
{
	struct card *card = card_of(info);
	bool slow = manner[card->index] == PTP_ONLY;

	ptp_read_system_prets(system);
	linger(slow ? between(18500, 25500) : between(300, 500));
	*time = ns_to_timespec64(clock_at(card, ktime_get_raw_ns()));
	linger(slow ? between(18500, 25500) : between(300, 500));
	ptp_read_system_postts(system);
	card->captured = 0;
	return 0;
}

static int step_clock(struct ptp_clock_info *info, s64 step)
{
	change_clock(card_of(info), step, card_of(info)->steering_ppb);
	return 0;
}

static int set_clock(struct ptp_clock_info *info, const struct timespec64 *time)
{
	return step_clock(info, timespec64_to_ns(time) - clock_at(card_of(info), ktime_get_raw_ns()));
}

static int steer_clock(struct ptp_clock_info *info, long scaled_ppm)
{
	change_clock(card_of(info), 0, scaled_ppm_to_ppb(scaled_ppm));
	return 0;
}

static void report_edge(struct card *card, s64 time)
{
	struct ptp_clock_event event = { .type = PTP_CLOCK_EXTTS, .timestamp = time };

	ptp_clock_event(card->clock, &event);
}

static void poll_pin(struct work_struct *work)
{
	struct card *card = container_of(work, struct card, poll.work);
	s64 time = xchg(&card->captured, 0);

	if (time)
		report_edge(card, time);
	if (card->edges)
		schedule_delayed_work(&card->poll, HZ / 4);
}

static int enable_pin(struct ptp_clock_info *info, struct ptp_clock_request *request, int on)
{
	struct card *card = card_of(info);
	unsigned int edges = request->extts.flags & PTP_EXTTS_EDGES;

	if (request->type != PTP_CLK_REQ_EXTTS)
		return -EOPNOTSUPP;
	if (manner[card->index] == ONE_AT_A_TIME) {
		if (on && request->extts.flags & PTP_STRICT_FLAGS && edges != PTP_EXTTS_EDGES)
			return -EOPNOTSUPP;
		edges = PTP_EXTTS_EDGES;
	}
	card->edges = on ? edges : 0;
	if (on && manner[card->index] == PTP_ONLY)
		schedule_delayed_work(&card->poll, 0);
	return 0;
}

static int verify_pin(struct ptp_clock_info *info, unsigned int pin,
		      enum ptp_pin_function function, unsigned int channel)
{
	return function == PTP_PF_NONE || function == PTP_PF_EXTTS ? 0 : -1;
}

static int set_level(const char *text, const struct kernel_param *parameter)
{
	unsigned int edge = text[0] == '1' ? PTP_RISING_EDGE : PTP_FALLING_EDGE;
	s64 raw = ktime_get_raw_ns();

	for (int i = 0; i < CARDS; i++) {
		if (!(cards[i]->edges & edge))
			continue;
		if (manner[i] == PTP_ONLY)
			cards[i]->captured = clock_at(cards[i], raw);
		else
			report_edge(cards[i], clock_at(cards[i], raw));
	}
	return 0;
}

static const struct kernel_param_ops level_ops = { .set = set_level };
module_param_cb(level, &level_ops, NULL, 0200);

/* The header of a PTPv2 event frame, in a packet that starts with its Ethernet header. */
static struct ptp_header *ptp_event(struct sk_buff *skb)
{
	unsigned int class = ptp_classify_raw(skb);
	struct ptp_header *header = class & PTP_CLASS_V2 ? ptp_parse_header(skb, class) : NULL;
	bool whole = header && (u8 *)(header + 1) + 10 <= skb_tail_pointer(skb);

	return whole && header->ver == 2 && (header->tsmt & 0x0f) < 4 ? header : NULL;
}

/* A packet on its way to a receiver's stack, or a transmit stamp on its way to the sender's. */
struct errand {
	struct hrtimer timer;
	struct sk_buff *skb;
	struct card *sender;
	struct skb_shared_hwtstamps stamp;
};

static enum hrtimer_restart run_errand(struct hrtimer *timer)
{
	struct errand *errand = container_of(timer, struct errand, timer);

	if (errand->sender) {
		skb_tstamp_tx(errand->skb, &errand->stamp);
		dev_kfree_skb_any(errand->skb);
		errand->sender->stamp_pending = false;
	} else {
		netif_rx(errand->skb);
	}
	kfree(errand);
	return HRTIMER_NORESTART;
}

static void later(u32 nanos, struct sk_buff *skb, struct card *sender, s64 stamp)
{
	struct errand *errand = kmalloc(sizeof(*errand), GFP_ATOMIC);

	BUG_ON(!errand);
	*errand = (struct errand){ .skb = skb, .sender = sender, .stamp.hwtstamp = stamp };
	hrtimer_init(&errand->timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL_SOFT);
	errand->timer.function = run_errand;
	hrtimer_start(&errand->timer, nanos, HRTIMER_MODE_REL_SOFT);
}

static void deliver(struct card *to, struct sk_buff *original, s64 departure, bool hurried)
{
	/* The switch stores and forwards, at 8 ns a byte. */
	s64 arrival = departure + 30000 + original->len * 8 + between(0, 500) + between(0, 500);
	struct sk_buff *skb = skb_copy(original, GFP_ATOMIC);
	int filter = to->config.rx_filter, how = manner[to->index];
	struct ptp_header *header;

	if (!skb)
		return;
	skb_reset_mac_header(skb);
	header = ptp_event(skb);
	if (header && how == PTP_ONLY) {
		get_random_bytes(header + 1, 10);
		get_random_bytes(&header->correction, 8);
	}
	if (__dev_forward_skb(to->dev, skb))
		return;
	skb->ip_summed = CHECKSUM_UNNECESSARY;
	skb_mark_napi_id(skb, &to->napi);
	if (how != LIAR && (filter == HWTSTAMP_FILTER_ALL || (header && filter != HWTSTAMP_FILTER_NONE)))
		skb_hwtstamps(skb)->hwtstamp = clock_at(to, arrival);
	if (hurried) {
		linger(max_t(s64, arrival - ktime_get_raw_ns(), 0));
		__net_timestamp(skb);
		netif_rx(skb);
	} else {
		/* The interrupt comes later by another amount on each card. */
		later(arrival - departure + 8000 * to->index + between(5000, 25000), skb, NULL, 0);
	}
}

static netdev_tx_t transmit(struct sk_buff *skb, struct net_device *dev)
{
	struct card *card = netdev_priv(dev);
	const u8 *destination = skb->data;
	int how = manner[card->index];
	bool wanted = skb_shinfo(skb)->tx_flags & SKBTX_HW_TSTAMP && card->config.tx_type;
	bool hurried = how == EVERYTHING && get_random_u32_below(32) == 0;
	bool stamped = wanted && how == EVERYTHING;
	s64 departure;

	skb_reset_mac_header(skb);
	if (wanted && how == ONE_AT_A_TIME)
		stamped = !xchg(&card->stamp_pending, true);
	if (wanted && how == PTP_ONLY)
		stamped = ptp_event(skb) && get_random_u32_below(10) > 0;
	if (stamped)
		skb_shinfo(skb)->tx_flags |= SKBTX_IN_PROGRESS;
	if (!hurried)
		skb_tx_timestamp(skb);
	departure = ktime_get_raw_ns();
	for (int i = 0; i < CARDS; i++) {
		bool meant = is_multicast_ether_addr(destination) ||
			     ether_addr_equal(destination, cards[i]->dev->dev_addr);

		if (meant && cards[i] != card && netif_running(cards[i]->dev))
			deliver(cards[i], skb, departure, hurried);
	}
	if (hurried) {
		linger(200000);
		skb_tx_timestamp(skb);
	}
	if (stamped)
		later(how == PTP_ONLY ? between(1000000, 100000000) : between(20000, 400000), skb, card,
		      clock_at(card, departure));
	else
		dev_kfree_skb_any(skb);
	return NETDEV_TX_OK;
}

static int configure(struct net_device *dev, struct ifreq *request, int command)
{
	struct card *card = netdev_priv(dev);
	struct hwtstamp_config config = card->config;
	bool phy = manner[card->index] == PTP_ONLY;

	if (command == SIOCSHWTSTAMP) {
		if (copy_from_user(&config, request->ifr_data, sizeof(config)))
			return -EFAULT;
		if (phy && config.rx_filter == HWTSTAMP_FILTER_ALL)
			return -ERANGE;
		if (config.rx_filter != HWTSTAMP_FILTER_NONE && config.rx_filter != HWTSTAMP_FILTER_ALL)
			config.rx_filter = HWTSTAMP_FILTER_PTP_V2_EVENT;
		card->config = config;
	} else if (command != SIOCGHWTSTAMP || phy) {
		/* A PHY cannot be asked what it is set to. */
		return -EOPNOTSUPP;
	}
	return copy_to_user(request->ifr_data, &config, sizeof(config)) ? -EFAULT : 0;
}

static int describe_stamps(struct net_device *dev, struct kernel_ethtool_ts_info *info)
{
	struct card *card = netdev_priv(dev);

	info->so_timestamping = SOF_TIMESTAMPING_TX_SOFTWARE | SOF_TIMESTAMPING_TX_HARDWARE |
				SOF_TIMESTAMPING_RX_HARDWARE | SOF_TIMESTAMPING_RAW_HARDWARE;
	info->phc_index = ptp_clock_index(card->clock);
	info->tx_types = BIT(HWTSTAMP_TX_OFF) | BIT(HWTSTAMP_TX_ON);
	info->rx_filters = BIT(HWTSTAMP_FILTER_NONE) | BIT(HWTSTAMP_FILTER_PTP_V2_EVENT);
	if (manner[card->index] != PTP_ONLY)
		info->rx_filters |= BIT(HWTSTAMP_FILTER_ALL);
	return 0;
}

static void describe_driver(struct net_device *dev, struct ethtool_drvinfo *info)
{
	struct card *card = netdev_priv(dev);

	strscpy(info->driver, manner[card->index] == EVERYTHING ? "macb" : "cards");
}

static int describe_link(struct net_device *dev, struct ethtool_link_ksettings *link)
{
	link->base.speed = SPEED_1000;
	link->base.duplex = DUPLEX_FULL;
	return 0;
}

static const struct net_device_ops device_ops = {
	.ndo_start_xmit = transmit,
	.ndo_eth_ioctl = configure,
};

static const struct ethtool_ops ethtool_ops = {
	.get_ts_info = describe_stamps,
	.get_drvinfo = describe_driver,
	.get_link_ksettings = describe_link,
};

static int __init add_cards(void)
{
	for (int i = 0; i < CARDS; i++) {
		struct net_device *dev = alloc_netdev(sizeof(struct card), "card%d", NET_NAME_ENUM, ether_setup);
		struct card *card = cards[i] = netdev_priv(dev);

		card->dev = dev;
		card->index = i;
		card->base = (i + 1) * 1000 * NSEC_PER_SEC;
		card->drift_ppb = (i * 37 % 80 - 40) * 1000;
		card->pin = (struct ptp_pin_desc){ .name = "SYNC" };
		card->info = (struct ptp_clock_info){
			.owner = THIS_MODULE, .name = "card", .max_adj = 1000000,
			.n_ext_ts = 1, .n_pins = 1, .pin_config = &card->pin,
			.gettimex64 = read_clock, .settime64 = set_clock, .adjtime = step_clock,
			.adjfine = steer_clock, .enable = enable_pin, .verify = verify_pin,
		};
		INIT_DELAYED_WORK(&card->poll, poll_pin);
		card->clock = ptp_clock_register(&card->info, NULL);
		dev->netdev_ops = &device_ops;
		dev->ethtool_ops = &ethtool_ops;
		dev->priv_flags |= IFF_NO_QUEUE;
		eth_hw_addr_random(dev);
		netif_napi_add(dev, &card->napi, NULL);
		BUG_ON(IS_ERR(card->clock) || register_netdev(dev));
	}
	return 0;
}
late_initcall(add_cards);
MODULE_LICENSE("Dual MIT/GPL");
