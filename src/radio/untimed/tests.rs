//! A host that dawdles, which the fake radio's patient clock hides.

use std::sync::Mutex;

use super::*;

const RATE: f64 = 2e6;
const BUFFER: u64 = 32768;

/// It fills buffers at its own pace, drops new ones while its queue is full, and says nothing.
/// Each sample holds the number of its buffer, and its place in that.
struct Queued {
    now_s: Arc<Mutex<f64>>,
    buffer_s: f64,
    depth: usize,
    mtu: usize,
    /// Moving a buffer takes this share of its duration, and a read is up to 5 ms late.
    link_share: f64,
    queue: VecDeque<u64>,
    made: u64,
    taken: u64,
    reads: u64,
}

impl Stream for Queued {
    fn activate(&mut self) -> Reply<()> {
        Ok(())
    }

    fn time_ns(&self) -> Reply<i64> {
        Err("no clock".to_owned())
    }

    fn mtu(&self) -> usize {
        self.mtu
    }
}

impl RxStream for Queued {
    fn read(&mut self, buffer: &mut [Ci16], _: Duration) -> Result<(usize, i64), Fault> {
        let mut now_s = self.now_s.lock().unwrap();
        while self.queue.is_empty() || (self.made + 1) as f64 * self.buffer_s <= *now_s {
            if self.queue.len() < self.depth {
                self.queue.push_back(self.made);
            }
            self.made += 1;
            *now_s = now_s.max(self.made as f64 * self.buffer_s);
        }
        if self.taken == 0 {
            self.reads += 1;
            let late_s = 0.005 * ((self.reads * 7919 % 11) as f64 / 10.0).powi(4);
            *now_s += self.link_share * self.buffer_s + late_s;
        }
        let count = buffer.len().min((BUFFER - self.taken) as usize);
        for (sample, place) in buffer[..count].iter_mut().zip(self.taken..) {
            *sample = Ci16::new(self.queue[0] as i16, place as i16);
        }
        self.taken = (self.taken + count as u64) % BUFFER;
        if self.taken == 0 {
            self.queue.pop_front();
        }
        Ok((count, 0))
    }
}

/// Reads for a minute, with a stall of 0.3 s every ten. Returns how many gaps the stamps show,
/// having checked them against the samples that are really missing.
fn gaps(ppm: f64, depth: usize, mtu: usize, link_share: f64) -> usize {
    let now_s = Arc::new(Mutex::new(0.0));
    let radio = Queued {
        now_s: now_s.clone(),
        buffer_s: BUFFER as f64 / RATE / (1.0 + 1e-6 * ppm),
        depth,
        mtu,
        link_share,
        queue: VecDeque::new(),
        made: 0,
        taken: 0,
        reads: 0,
    };
    let clock = now_s.clone();
    let mut stream = UntimedRx::new(
        Box::new(radio),
        Box::new(move || *clock.lock().unwrap()),
        RATE,
    );
    let (mut buffer, mut gaps, mut stall_s) = (vec![Ci16::ZERO; mtu], 0, 5.0);
    let (mut expected, mut next) = (0.0, 0.0);
    while *now_s.lock().unwrap() < 60.0 {
        let (count, stamp_ns) = stream.read(&mut buffer, Duration::ZERO).unwrap();
        let position = (stamp_ns as f64 * 1e-9 * RATE).round();
        let truly = f64::from(buffer[0].re) * BUFFER as f64 + f64::from(buffer[0].im);
        let missing = truly - next;
        assert_eq!(missing > 0.0, position > expected, "at {position}");
        let error_s = (position - expected - missing) / RATE;
        assert!(error_s.abs() < JITTER_SECONDS, "{error_s} s at {position}");
        gaps += usize::from(missing > 0.0);
        (expected, next) = (position + count as f64, truly + count as f64);
        let mut now_s = now_s.lock().unwrap();
        if *now_s > stall_s {
            (*now_s, stall_s) = (*now_s + 0.3, stall_s + 10.0);
        }
    }
    gaps
}

#[test]
fn jitter_bursts_and_a_crystal_are_no_loss_and_each_real_one_is_put_in_its_place() {
    for ppm in [-400.0, 0.0, 400.0] {
        for (mtu, link_share) in [(32768, 0.0), (32768, 0.7), (512, 0.0)] {
            assert_eq!(gaps(ppm, 100, mtu, link_share), 0);
            assert_eq!(gaps(ppm, 4, mtu, link_share), 6);
        }
    }
}

/// It starts 30 ms after its first write, and a write waits while more than 10 ms are queued.
struct SlowToStart {
    now_s: Arc<Mutex<f64>>,
    queued_s: f64,
    end_s: f64,
}

impl Stream for SlowToStart {
    fn activate(&mut self) -> Reply<()> {
        Ok(())
    }

    fn time_ns(&self) -> Reply<i64> {
        Err("no clock".to_owned())
    }

    fn mtu(&self) -> usize {
        4096
    }
}

impl TxStream for SlowToStart {
    fn write(
        &mut self,
        samples: &[Ci16],
        _: Option<i64>,
        _: bool,
        _: Duration,
    ) -> Result<usize, Fault> {
        let (mut now_s, seconds) = (self.now_s.lock().unwrap(), samples.len() as f64 / RATE);
        self.queued_s += seconds;
        self.end_s = self.end_s.max(*now_s) + seconds;
        if self.queued_s > 0.01 {
            *now_s = now_s.max(self.end_s - 0.01);
        }
        Ok(samples.len())
    }

    fn status(&mut self) -> Result<(), Fault> {
        Err(Fault::Unsupported)
    }
}

#[test]
fn a_sender_underflows_only_when_a_stall_outlasts_its_queue() {
    for (stall_s, underflows) in [(0.009, 0), (0.02, 1)] {
        let now_s = Arc::new(Mutex::new(0.0));
        let radio = SlowToStart {
            now_s: now_s.clone(),
            queued_s: 0.0,
            end_s: 0.03,
        };
        let clock = now_s.clone();
        let mut stream = UntimedTx::new(
            Box::new(radio),
            Box::new(move || *clock.lock().unwrap()),
            RATE,
        );
        let failed = (0..1000).filter(|write| {
            *now_s.lock().unwrap() += if *write == 500 { stall_s } else { 0.0 };
            stream.write(&[Ci16::ZERO; 4096], None, false, Duration::ZERO) == Err(Fault::Underflow)
        });
        assert_eq!(failed.count(), underflows);
    }
}
