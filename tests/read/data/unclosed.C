// Writes unclosed.root, as a job that is killed leaves it: root -l -b -q unclosed.C
void unclosed() {
  new TFile("unclosed.root", "RECREATE");
  auto tree = new TTree("t", "");
  std::vector<float> pt{1, 2, 3};
  tree->Branch("pt", &pt);
  for (int i = 0; i < 100; i++) tree->Fill();
  tree->FlushBaskets();
  gFile->Flush();
  _exit(0);
}
