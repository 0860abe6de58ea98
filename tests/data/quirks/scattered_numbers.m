function mpc = scattered_numbers
% Bus numbers with gaps, out of order, and the slack last.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	5	1	60	25	2	0	1	1	0	230	1	1.1	0.9;
	40001	1	90	30	0	5	1	1	0	230	1	1.1	0.9;
	12	2	20	10	0	0	1	1	0	230	1	1.1	0.9;
	907	3	0	0	0	0	1	1	0	230	1	1.1	0.9;
];
mpc.gen = [
	907	0	0	Inf	-Inf	1.04	100	1	500	0;
	12	70	0	60	-30	1.02	100	1	200	0;
];
mpc.branch = [
	907	12	0.02	0.12	0.03	0	0	0	0	0	1;
	907	40001	0.03	0.18	0.04	0	0	0	0	0	1;
	12	5	0.02	0.16	0.02	0	0	0	0	0	1;
	40001	5	0	0.2	0	0	0	0	0.98	0	1;
];
