function mpc = isolated_bus
% Bus 5 is marked as isolated, though its load, generator and branch are not switched off.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.1	0.9;
	2	2	20	10	0	0	1	1	0	230	1	1.1	0.9;
	3	1	90	30	0	5	1	1	0	230	1	1.1	0.9;
	4	1	60	25	2	0	1	1	0	230	1	1.1	0.9;
	5	4	15	5	0	0	1	1	0	230	1	1.1	0.9;
];
mpc.gen = [
	1	0	0	Inf	-Inf	1.04	100	1	500	0;
	2	70	0	60	-30	1.02	100	1	200	0;
	5	10	0	10	-10	1	100	1	20	0;
];
mpc.branch = [
	1	2	0.02	0.12	0.03	0	0	0	0	0	1;
	1	3	0.03	0.18	0.04	0	0	0	0	0	1;
	2	4	0.02	0.16	0.02	0	0	0	0	0	1;
	3	4	0	0.2	0	0	0	0	0.98	0	1;
	4	5	0.01	0.1	0.2	0	0	0	0	0	1;
];
